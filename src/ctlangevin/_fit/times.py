"""Reading the times of samples from a pandas index."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Integers

# In intervals: how far a clock's ticks may stray from each other, and rounded stamps from the grid.
_JITTER, _ROUNDING = 0.1, 0.3
# A grid that would be emptier than this holds separate recordings, or a wrong stamp.
_MOST_SLOTS_PER_SAMPLE = 20
_CLOCK = {"t", "time", "times", "timestamp", "date", "dates", "datetime", "s", "ms", "seconds"}
_CALENDAR = ("year", "quarter", "month", "day")
_COUNTER = {"frame", "frames", "step", "sample"}
_BEFORE_PRESENT = {"bp", "b2k", "ago", "before"}
_AGE = {"age", "depth"}
_DAY, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")


class Times(NamedTuple):
    """The place of each row on an even grid, and the grid's `spacing` if the index has a unit.

    A spacing that `is_count` may be of frames, in no unit of time. Stamps that are all whole
    numbers may be in a smaller unit. A `doubt` is a warning about how the index was read.
    Numeric times begin at `first`. Dates have no unit, but their grid has a step in `seconds`.
    """

    places: Integers
    spacing: float | None = None
    is_count: bool = False
    is_whole: bool = False
    doubt: str = ""
    first: float = 0.0
    seconds: float | None = None


def _words(name: object) -> set[str]:
    return set(re.findall(r"[a-z0-9]+", name.lower())) if isinstance(name, str) else set()


def names_time(name: object) -> bool:
    """Tell whether a column, a level or a dimension is called as times are."""
    words = _words(name)
    # A unit after another word, as in "speed (m/s)", is no name for a time.
    words -= {"s", "ms", "seconds"} if len(words) > 1 else set()
    return bool(words & {*_CLOCK, *_CALENDAR, *_COUNTER, *_BEFORE_PRESENT, *_AGE})


def is_calendar(index: Any) -> bool:
    """Tell whether the levels of an index are the parts of a date, such as a year and a month."""
    names = [str(name).lower() for name in index.names]
    return "year" in names and len(names) > 1 and {*names} <= {*_CALENDAR}


def read_times(name: str, index: Any) -> Times:
    """Return where the rows of a series lie in time, or refuse an index that does not say."""
    import pandas as pd

    if len(index) < 2:
        return Times(np.arange(len(index)))
    if is_calendar(index):
        parts = {key.lower(): index.get_level_values(key).astype(int) for key in index.names}
        month = 3 * parts.pop("quarter", 1) - 2
        index = pd.Index(pd.to_datetime(pd.DataFrame({"month": month, "day": 1} | parts)))
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index), name=index.name)
    if index.hasnans:
        raise ValueError(
            f"row {int(index.isna().argmax())} of {name} has no time in its index. If it is an "
            "empty row of a file, leave it out with data[data.index.notna()]."
        )
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind in "iuf":
        return _of_numbers(name, index, np.asarray(index, np.float64))
    if index.dtype.kind in "Mm":
        return _of_dates(name, index)
    return _of_labels(name, index)


def _of_numbers(name: str, index: Any, stamps: Array) -> Times:
    if not np.isfinite(stamps).all():
        raise ValueError(f"the index of {name} is infinite in row {np.isinf(stamps).argmax()}")
    words, falls, doubt = _words(index.name), stamps[-1] < stamps[0], ""
    is_whole = bool((stamps == np.rint(stamps)).all())
    if index.dtype.kind in "iu" and not names_time(index.name):
        # Such numbers may be those of the rows of a larger table, where a jump is no gap in time.
        steps = np.diff(stamps)
        is_odd = (np.abs(steps - np.median(steps)) > 1) | (steps * (-1 if falls else 1) <= 0)
        if is_odd.any() or (np.ptp(steps) and np.abs(steps).min() < 2):
            at = int((is_odd if is_odd.any() else steps != np.median(steps)).argmax())
            raise ValueError(
                f"{_uneven(name, index, at)} If it counts time, say so with "
                "data.rename_axis('time'), and missing rows become gaps. If it does not, pass "
                "data.to_numpy(), with NaN for each missing sample."
            )
    if words & _BEFORE_PRESENT or (falls and words & _AGE):
        stamps = -stamps
    elif falls and not names_time(index.name):
        stamps = -stamps
        doubt = (
            f"the index of {name} falls, and was read as an age: the first row is the earliest. To "
            "say so, name it with data.rename_axis('age'). If it is a time, pass data.sort_index()."
        )
    places, spacing = _on_grid(name, index, stamps)
    is_count = is_whole and not words & {*_CLOCK, *_BEFORE_PRESENT, *_AGE, "year"}
    if is_count and index.name is None and abs(spacing - 1) < 1e-9 and stamps[0] in (0, 1):
        return Times(places, doubt=doubt)
    is_count = is_count and (index.dtype.kind != "f" or bool(words & _COUNTER) or spacing == 1)
    return Times(places, spacing, is_count, is_whole, doubt, 0.0 if is_count else stamps.min())


def _of_dates(name: str, index: Any) -> Times:
    ticks = np.asarray(index.asi8 - index.asi8[0], np.float64)
    tick = np.timedelta64(1, getattr(index, "unit", "ns")) / _SECOND
    if index.dtype.kind == "M":
        # Days and months are counted on the calendar, since they differ in length.
        local = (index.tz_localize(None) if index.tz else index).to_numpy()
        days, months = local.astype("M8[D]"), local.astype("M8[M]")
        if np.abs(np.diff(local)).min() > 20 * _DAY and _is_monthly(days, months):
            ticks, tick = months.astype(np.float64), 365.25 / 12 * (_DAY / _SECOND)
        elif np.abs(np.diff(days)).min() == _DAY and np.is_busday(days).all():
            ticks, tick = np.busday_count(days[0], days).astype(np.float64), _DAY / _SECOND
    places, spacing = _on_grid(name, index, ticks)
    return Times(places, seconds=float(spacing * tick))


def _is_monthly(days: Any, months: Any) -> bool:
    """Tell whether the dates keep their place in the month, counted from its start or its end."""
    return any(np.ptp(days - edge.astype("M8[D]")) <= 4 * _DAY for edge in (months, months + 1))


def _of_labels(name: str, index: Any) -> Times:
    """Read an index of text or of objects. Labels that are no times leave the rows as they are."""
    import pandas as pd

    if isinstance(index[0], datetime.date | datetime.timedelta):
        is_span = isinstance(index[0], datetime.timedelta)
        return _of_dates(name, pd.to_timedelta(index) if is_span else _dates(index))
    text = index.astype(str).str.strip()
    numbers = np.asarray(pd.to_numeric(text, errors="coerce"), np.float64)
    if np.isfinite(numbers).all():
        return _of_numbers(name, pd.Index(pd.to_numeric(text), name=index.name), numbers)
    readings, refusal = [], None
    for dates in _as_dates(text):
        try:
            readings.append(_of_dates(name, dates))
        except ValueError as error:
            refusal = refusal or error
    if readings:
        # Taking the day for the month would scatter the dates, with wide gaps between them.
        return min(readings, key=lambda times: int(times.places.max()))
    if refusal:
        raise refusal
    has_number = np.asarray(text.str.contains(r"^\W*\d|\d{4}"))
    if has_number.mean() < 0.5 and not names_time(index.name):
        return Times(np.arange(len(index)))
    at = int((~np.isfinite(numbers) if has_number.all() else ~has_number).argmax())
    raise ValueError(
        f"the index of {name} holds text that is not read as times, such as {index[at]!r} in row "
        f"{at}. Leave out rows that are not samples, and convert the rest: with decimal=',' or "
        "thousands=',' in read_csv, or with pandas.to_datetime and its format."
    )


def _dates(index: Any, **options: Any) -> Any:
    import pandas as pd

    with contextlib.suppress(ValueError):
        if (dates := pd.to_datetime(index, **options)).dtype.kind == "M":
            return dates
    # Offsets that change with the season are one scale of time only in UTC.
    return pd.to_datetime(index, utc=True, **options)


def _as_dates(text: Any) -> Iterator[Any]:
    """Yield each way of reading all of these as dates, or as times of day."""
    import pandas as pd

    if not text.str.contains(r"\d{4}|\d[:/-]\d|\d\.\d+\.\d").all():
        return
    if text.str.fullmatch(r"\d+:\d\d:\d\d(\.\d+)?").all():
        yield pd.to_timedelta(text)
        return
    for options in {"format": "ISO8601"}, {"dayfirst": False}, {"dayfirst": True}:
        try:
            with warnings.catch_warnings(action="ignore"):
                dates = _dates(text, **options)
        except (ValueError, OverflowError):
            continue
        if not dates.hasnans:
            yield dates
        if "format" in options:
            return


def _on_grid(name: str, index: Any, stamps: Array) -> tuple[Integers, float]:
    """Return each stamp's place on an even grid that starts at the earliest, and its spacing."""
    sign = 1 if stamps[-1] >= stamps[0] else -1
    steps = sign * np.diff(stamps)
    if not (steps > 0).all():
        raise ValueError(
            f"{_uneven(name, index, int((~(steps > 0)).argmax()))} Sort the rows, and drop any "
            "that are repeated. If they are of several tracks, pass a list of those, or an index "
            "such as (particle, time)."
        )
    short = np.quantile(steps, 0.25, method="lower")
    spacing = steps[(0.6 * short < steps) & (steps < 1.6 * short)].mean()
    slots = np.rint(steps / spacing)
    places = np.append(0, slots.cumsum())
    spacing = steps.sum() / places[-1]
    strays = np.abs(steps / spacing - slots)
    is_rounded = np.ptp(sign * (stamps - stamps[0]) / spacing - places) <= 2 * _ROUNDING + 1e-9
    # The spacing is not known well enough to count the ticks of a long gap exactly.
    is_odd = (slots < 1) | (~is_rounded & (strays > _JITTER * slots))
    if is_odd.any():
        raise ValueError(
            f"{_uneven(name, index, int(is_odd.argmax()))} Samples must lie on an even grid of "
            "time, on which some may be missing. Average them over even bins, as with resample, "
            "and describe that with observe; interpolation would pass for a colored noise."
        )
    if places[-1] > _MOST_SLOTS_PER_SAMPLE * len(places):
        raise ValueError(
            f"{_uneven(name, index, int(slots.argmax()))} Its gaps are far longer than its "
            "samples. Mend any wrong time, and pass separate recordings as a list of tracks."
        )
    return (places if sign > 0 else places[-1] - places).astype(np.int64), float(spacing)


def _uneven(name: str, index: Any, at: int) -> str:
    return f"the index of {name} does not rise evenly: {index[at]} is followed by {index[at + 1]}."
