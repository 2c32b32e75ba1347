"""`python -m vlp_assets` is `vlp`."""

from vlp_assets.cli.main import main

main()
