"""Dagster's webserver, which here also serves the store's reports on its own port."""

import os
from typing import Any

from dagster_webserver import cli
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles


def main() -> None:
    create_app = cli.create_app_from_workspace_process_context

    def with_reports(*arguments: Any, **options: Any) -> Any:
        app = create_app(*arguments, **options)
        pages = StaticFiles(directory=os.environ["VLP_UI_REPORTS"], html=True)
        app.router.routes.insert(0, Mount("/reports", pages))
        return app

    # Dagster has no setting for further routes.
    cli.create_app_from_workspace_process_context = with_reports
    cli.main()
