"""What a study returns: numbers and descriptions of figures, as plain data."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Row:
    """One of our numbers, with its 95% Monte Carlo interval, beside the paper's."""

    case: str
    method: str
    metric: str
    measured: float
    low: float | None = None
    high: float | None = None
    published: float | None = None
    unit: str = ""
    note: str | None = None


@dataclass(frozen=True)
class Series:
    """A line or a set of points. `low` and `high` are each point's interval."""

    name: str
    x: ArrayLike
    y: ArrayLike
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    style: str = "line"  # line, points, or dashed


@dataclass(frozen=True)
class Lines:
    """Curves on shared axes. Labels carry the unit."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    log_x: bool = False
    log_y: bool = False
    case: str = ""  # an experiment's figures of one title share a frame, with a menu of cases


@dataclass(frozen=True)
class HeatMap:
    """A value over the floor plan."""

    title: str
    label: str  # of the colour bar, with the unit
    x_m: ArrayLike  # (X,)
    y_m: ArrayLike  # (Y,)
    values: ArrayLike  # (Y, X)
    case: str = ""


@dataclass(frozen=True)
class Paths:
    """Tracks and points over the floor plan, in metres."""

    title: str
    series: list[Series]
    case: str = ""


Figure = Lines | HeatMap | Paths


@dataclass(frozen=True)
class Experiment:
    """One section of a study's page. `text` says what was done, in plain sentences."""

    title: str
    text: str
    rows: list[Row] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)


@dataclass(frozen=True)
class StudyResult:
    experiments: list[Experiment]
    seed: int
    quick: bool

    @property
    def rows(self) -> list[Row]:
        return [row for experiment in self.experiments for row in experiment.rows]

    def row(self, case: str, method: str, metric: str) -> Row:
        return {(r.case, r.method, r.metric): r for r in self.rows}[case, method, metric]
