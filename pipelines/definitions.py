"""A lab's own deployment: edit the settings below. docs/operating.md says how to start it."""

import os
from pathlib import Path

import vlp_assets

HERE = Path(__file__).parent

# Methods of your own go here: vlp_assets.register_method("mine", locate)

defs = vlp_assets.dagster_definitions(
    store=os.environ.get("VLP_STORE", HERE / "vlp-store"),
    inbox=os.environ.get("VLP_INBOX", HERE / "inbox"),
    scheduler=os.environ.get("VLP_SCHEDULER"),  # such as "tcp://head-node:8786"; None: threads
    cron=os.environ.get("VLP_CRON", "0 2 * * *"),
    timezone="UTC",
    reports_url=os.environ.get("VLP_REPORTS_URL"),  # where your web server offers STORE/reports
    settle_s=float(os.environ.get("VLP_SETTLE_S", 60)),  # longer than any pause in a copy
)
