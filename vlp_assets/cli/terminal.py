"""Progress on stderr, and tables on stdout."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from vlp_assets import progress

_LOG_EVERY_S = 10.0


class _Progress(logging.Handler):
    """A spinner on a terminal; in a log file, a line now and then."""

    def __init__(self) -> None:
        super().__init__()
        self.console = Console(stderr=True)
        self.spinner = self.console.status("Starting") if self.console.is_terminal else None
        self._last_s = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        text = Text(record.getMessage())
        if self.spinner and record.levelno < logging.WARNING:
            self.spinner.update(text)
        elif record.levelno >= logging.WARNING or time.monotonic() - self._last_s > _LOG_EVERY_S:
            self.console.print(text, soft_wrap=True)
            self._last_s = time.monotonic()


@contextmanager
def showing_progress() -> Iterator[None]:
    handler = _Progress()
    progress.log.setLevel(logging.INFO)
    progress.log.propagate = False
    progress.log.addHandler(handler)
    try:
        with handler.spinner or nullcontext():
            yield
    finally:
        progress.log.removeHandler(handler)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> None:
    """Columns after the first `text_columns` hold numbers. Cells are never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        justify = "left" if index < text_columns else "right"
        table.add_column(Text(title), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)
