"""The process behind `vlp` and `python -m vlp_assets`."""

import sys
from contextlib import nullcontext

from vlp_assets.cli.interrupt import stopping_promptly


def start() -> None:
    # The UI takes its time, since it has servers to end.
    with nullcontext() if sys.argv[1:2] == ["ui"] else stopping_promptly():
        from vlp_assets.cli.main import main

        main()


if __name__ == "__main__":
    start()
