"""Things that the user should know about a campaign. Any stage may raise them."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """One row of the `findings` table. A warning is a fault, and comes with its mend."""

    kind: str
    message: str
    mend: str | None = None
    severity: Literal["info", "warning"] = "warning"
    recording: str | None = None
    led: str | None = None
    start_s: float | None = None
    end_s: float | None = None
    value: float | None = None
