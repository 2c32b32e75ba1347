"""Clock times and dates in text, as seconds. A date without a zone is taken as UTC."""

import re
from collections.abc import Sequence

import polars as pl

from vlp_assets.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"(?P<a>\d{1,4})[-/. ](?P<b>\d{1,2}|[A-Za-z]{3,9})[-/. ](?P<c>\d{1,4})"
_TIME = (
    r"(?:0 days )?(?P<h>\d{1,3}):(?P<m>\d{1,2})(?::(?P<s>\d{1,2}))?(?:[.,:](?P<f>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
)
_EITHER = rf"^(?:{_DATE})?(?:[T_, ]*{_TIME})?$"
_BOTH = re.compile(rf"{_DATE}[T_, ]+{_TIME}")
_TIME_ALONE = re.compile(_TIME)
_DATE_ALONE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])(\d\d?|[A-Za-z]{3})\2(\d\d){1,2}")


def clock_kind(cell: str) -> str | None:
    if ":" in cell:
        if _TIME_ALONE.fullmatch(cell):
            return "clock"
        return "datetime" if _BOTH.fullmatch(cell) else None
    return "date" if _DATE_ALONE.fullmatch(cell) else None


def are_short_clocks(cells: Sequence[str]) -> bool:
    """Whether all clock times are as 14:23, with nothing to tell hh:mm from mm:ss."""
    clocks = [cell for cell in cells if clock_kind(cell)]
    return bool(clocks) and all(re.fullmatch(r"\d{1,3}:\d\d?", cell) for cell in clocks)


def is_packed_format(time_format: str | None) -> bool:
    """Whether it says that a number is hhmmss."""
    return bool(re.fullmatch(r"%H%M%S(%\.f|\.%f)?", time_format or ""))


def date_order(cells: Sequence[str], place: str) -> str:
    """Which of a date's three parts are its year, month and day: "abc" is ISO order."""
    dates = [match for cell in cells if (match := re.match(_DATE, cell))]
    if not dates or len(dates[0]["a"]) == 4:
        return "abc"
    if len(dates[0]["c"]) == 4 or "-" not in dates[0][0] or dates[0]["b"].isalpha():
        if "." in dates[0][0] or any(d["b"].isalpha() or int(d["a"]) > 12 for d in dates):
            return "cba"
        if any(int(d["b"]) > 12 for d in dates) or all(d["a"] == d["b"] for d in dates):
            return "cab"
    raise InputError(
        f"{place}: the date {dates[0][0]} may have its day or its month first. "
        'State time_format, such as "%d/%m/%Y %H:%M:%S%.f".'
    )


def clock_seconds(cells: pl.Series, order: str) -> pl.Series:
    """Null where a cell is no time."""
    parts = cells.str.strip_prefix("0 days ").str.extract_groups(_EITHER).struct.unnest()

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Float64)

    year, month, day = (pl.col(name) for name in order)
    year = pl.when(year.str.len_bytes() == 2).then("20" + year).otherwise(year)
    numbers = {name: str(i + 1) for i, name in enumerate(_MONTHS)}
    month = month.str.to_lowercase().str.slice(0, 3).replace(numbers)
    date = (year + "-" + month + "-" + day).str.to_date("%Y-%m-%d", strict=False)
    midnight = pl.when(pl.col("a").is_null()).then(0.0).otherwise(date.cast(pl.Float64) * 86400)

    afternoon = pl.col("half").str.to_lowercase() == "pm"
    hour = (number("h") % 12 + 12 * afternoon).fill_null(number("h"))
    whole = hour * 3600 + number("m") * 60 + number("s").fill_null(0)
    # A spreadsheet shortens 0:12:34.5 to 12:34.5.
    no_hours = pl.all_horizontal(pl.col("s", "a", "half", "sign").is_null())
    whole = pl.when(no_hours).then(number("h") * 60 + number("m")).otherwise(whole)
    zone = number("zh") * 3600 + number("zm").fill_null(0) * 60
    zone = pl.when(pl.col("sign") == "-").then(-zone).otherwise(zone).fill_null(0)
    fraction = ("0." + pl.col("f")).cast(pl.Float64).fill_null(0)
    seconds = midnight + whole.fill_null(0) - zone + fraction
    return parts.select(pl.when(pl.col("a").is_not_null() | whole.is_not_null()).then(seconds))[
        :, 0
    ]


def formatted_seconds(cells: pl.Series, time_format: str) -> pl.Series:
    """Times in a stated strftime format. Python's `.%f` is understood too."""
    time_format = time_format.replace(".%f", "%.f")
    if time_format.startswith("%M"):  # Polars takes no minutes without hours
        cells, time_format = "00:" + cells, "%H:" + time_format
    if not re.search("%[YyFDs]", time_format):
        cells, time_format = "1970-01-01 " + cells, "%Y-%m-%d " + time_format
    moments = cells.str.to_datetime(time_format, time_unit="us", strict=False)
    return moments.dt.epoch("us") / 1e6
