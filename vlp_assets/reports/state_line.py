"""The line under a report's title: when it was made, and what has happened since."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from html import escape

_START, _END = b"<!--state-->", b"<!--/state-->"
_SINCE = {
    "stale": "This report is stale",
    "failed": "The campaign has failed since this report was made",
    "unfinished": "A later run is unfinished",
}
# Inline, since the line is also put into pages that an earlier release made.
_ALARM = "border-left:4px solid #b45309;background:#fef3c7;color:#451a03;padding:6px 10px"
_MOST_CHARACTERS = 600


def now_utc() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def when(time: str | None) -> str:
    """An ISO time in UTC, as pages show it."""
    return f"{time[:10]} {time[11:16]} UTC" if time else "at an unknown time"


def state_line(
    made_at: str | None, state: str = "current", reasons: Sequence[str] = (), since: str = ""
) -> str:
    made = f"Made {when(made_at)}."
    if state not in _SINCE:
        return f"<p>{made} It was current when it was last checked.</p>"
    why = " ".join(reasons)
    why = why if len(why) <= _MOST_CHARACTERS else f"{why[:_MOST_CHARACTERS]}…"
    told = f"<b>{_SINCE[state]}</b> (noticed {when(since)}). {escape(why)}"
    return f'<p role="alert" style="{_ALARM};overflow-wrap:anywhere">{made} {told}</p>'


def has_state_line(head: bytes, line: str) -> bool:
    return _START + line.encode() + _END in head


def with_state_line(page: bytes, line: str) -> bytes:
    """The page with this line in place of any that it has."""
    place = re.compile(b"(?:%s.*?%s)?</header>" % (_START, _END), re.DOTALL)
    return place.sub(lambda _: _START + line.encode() + _END + b"</header>", page, count=1)
