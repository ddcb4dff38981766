"""Reading measured series in the forms in which people hold them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._types import Array
from .times import Times, is_calendar, names_time, read_times

FEWEST_SAMPLES = 100
# By how much an interval may differ from the index, as when 1/30 is written as 0.033.
_SAME_INTERVAL = 0.015
# A track with fewer rows may skip a sample at every step by chance.
_FEWEST_ROWS = 8
# By how much the steps of rounded times may differ, as those of 0.033 and 0.034 do.
_EVEN = 0.2


class Data(NamedTuple):
    """Tracks shaped (channels, samples) with NaN in their gaps, and any doubts of their reading.

    The `clock_doubt` is one more, for a model that depends on time.
    """

    tracks: list[Array]
    interval: float
    doubts: list[str]
    clock_doubt: str


class _Track(NamedTuple):
    name: str
    values: Array
    times: Times | None


def read_data(data: object, interval: object = None, labels: Sequence[object] = (None,)) -> Data:
    """Return the tracks that hold any values. `labels` has the name of each channel, if any."""
    is_table = isinstance(data, Mapping) and (len(labels) > 1 or hasattr(data, "dims"))
    if not is_table and (isinstance(data, Mapping | str | bytes | set) or not _is_iterable(data)):
        raise TypeError(
            f"data must be a series of numbers or a list of them, got {checks.shown.repr(data)}"
        )
    found = [track for track in _tracks("data", data, labels) if not np.isnan(track.values).all()]
    found = _on_one_grid(found)
    tracks = [track.values for track in found]
    for channel in range(len(labels)):
        name = "data" if len(labels) == 1 else f"column {channel} of data"
        _require_information(name, [track[channel] for track in tracks])
    doubts = [track.times.doubt for track in found if track.times and track.times.doubt]
    return Data(tracks, _read_interval(interval, found), doubts[:1], _clock_doubt(found))


def _is_iterable(data: object) -> bool:
    return isinstance(data, Iterable) and getattr(data, "ndim", 1) > 0


def _tracks(name: str, data: Any, labels: Sequence[object]) -> Iterator[_Track]:
    if hasattr(data, "dims"):
        data = _from_xarray(name, data, labels)
    elif hasattr(data, "to_pandas"):
        data = data.to_pandas()
    elif isinstance(data, Mapping) and len(labels) > 1 and _holds_times(data, labels):
        import pandas as pd

        data = pd.DataFrame(dict(data))
    if hasattr(data, "iloc"):
        yield from _from_pandas(name, data, labels)
    elif isinstance(data, Mapping) and len(labels) > 1:
        columns = [data[key] for key in _columns_for(name, list(data), labels)]
        yield _Track(name, np.stack([_numbers(name, column) for column in columns]), None)
    else:
        yield from _from_plain(name, data if hasattr(data, "ndim") else list(data), labels)


def _holds_times(columns: Mapping[Any, Any], labels: Sequence[object]) -> bool:
    return any(
        hasattr(column, "iloc") or (names_time(key) and key not in labels and np.ndim(column))
        for key, column in columns.items()
    )


def _from_plain(name: str, items: Any, labels: Sequence[object]) -> Iterator[_Track]:
    """Read arrays and lists, whose first axis is over tracks if they have one to spare."""
    channels = len(labels)
    if channels == 1 and getattr(items, "ndim", 1) == 2 and items.shape[1] == 1:
        items = items[:, 0]
    first = next(iter(items), 0.0)
    depth = 2 if isinstance(first, Mapping) or hasattr(first, "data_vars") else np.ndim(first)
    if name == "data" and depth > (channels > 1):
        if channels == 1 and getattr(items, "ndim", 1) == 2:
            _require_tracks_in_rows(_numbers(name, items))
        for n, item in enumerate(items):
            yield from _tracks(f"data[{n}]", item if _is_iterable(item) else [item], labels)
        return
    values = _numbers(name, items)
    if channels == 1 and values.ndim != 1:
        raise ValueError(f"{name} must be a series of one variable, but has shape {values.shape}")
    if channels > 1 and values.size and (values.ndim != 2 or values.shape[1] != channels):
        raise ValueError(
            f"{name} must be a table with a row for each time and a column for each of the "
            f"{channels} variables, but has shape {values.shape}"
        )
    yield _Track(name, values.reshape(-1, channels).T, None)


def _require_tracks_in_rows(table: Array) -> None:
    """Refuse a table whose values run on more smoothly down its columns than along its rows."""
    if len(table) > table.shape[1] > 1:
        down, along = (np.abs(np.diff(table[:4096], axis=axis)) for axis in (0, 1))
        down, along = down[np.isfinite(down)], along[np.isfinite(along)]
        if min(down.size, along.size) > FEWEST_SAMPLES and down.mean() < 0.8 * along.mean():
            raise ValueError(
                f"data has shape {table.shape}, and its time seems to run down the columns. Each "
                "row of an array is one track, so pass a column or the transpose; or name a "
                "variable for each column, as in variable=('x', 'v')."
            )


def _from_xarray(name: str, data: Any, labels: Sequence[object]) -> Any:
    """Return a pandas object, or a list of them, with time along the index."""
    if hasattr(data, "data_vars"):
        data = data[_columns_for(name, list(data.data_vars), labels)].to_array("channel")
        data = data if len(labels) > 1 else data[0]
    dims = list(data.dims)
    timed = [dim for dim in dims if names_time(dim) or data[dim].dtype.kind in "Mm"]
    if len(dims) == 1 or (len(dims) == 2 and len(labels) > 1 and not timed):
        return data.to_pandas()
    if len(timed) != 1:
        if len(dims) > 2 or len(timed) > 1:
            raise ValueError(f"{name} has the dimensions {dims}; name just one of them 'time'")
        _require_tracks_in_rows(_numbers(name, data.values))
    data = data.transpose(..., timed[0] if timed else dims[-1])
    if len(labels) == 1:
        return [part.to_pandas() for part in data] if len(dims) == 2 else data.values
    if len(dims) == 2:
        return data.T.to_pandas()
    # The dimension of the channels is known by their names, or else by its length.
    named = [dim for dim in data.dims[:-1] if {*labels} <= {*data[dim].values.tolist()}]
    sized = named or [dim for dim in data.dims[:-1] if data.sizes[dim] == len(labels)]
    if len(dims) > 3 or len(sized) != 1:
        raise ValueError(f"{name} has the dimensions {dims}; pass a list of tables, one a track")
    return [part.to_pandas() for part in data.transpose(..., timed[0], sized[0])]


def _from_pandas(name: str, table: Any, labels: Sequence[object]) -> Iterator[_Track]:
    is_table = hasattr(table, "columns")
    table = table if is_table else table.to_frame()
    if len(table.columns) > len(labels):
        # A separator at the end of each line makes an empty column.
        table = table.loc[:, table.notna().any().to_numpy() | table.columns.isin(labels)]
    timed = [key for key in table.columns if names_time(key) and key not in labels]
    has_dates = table.index.dtype.kind in "Mm"
    has_times = any(map(names_time, table.index.names)) or table.index.dtype.kind != "i"
    if len(table.columns) > len(labels) and timed and not has_times:
        if len(timed) > 1 and not is_calendar(table.set_index(timed).index):
            raise ValueError(f"{name} has the times {timed}; choose one with data.set_index")
        table = table.set_index(timed)
    elif (
        is_table and timed and table.index.name and not (has_dates or names_time(table.index.name))
    ):
        raise ValueError(
            f"{name} is indexed by {table.index.name!r}, and has {timed[0]!r} for a column; make "
            f"that the index, with data.reset_index().set_index({timed[0]!r})"
        )
    table = table[_columns_for(name, list(table.columns), labels)]
    # An empty line of a file is no sample, and no gap.
    if table.index.nlevels == 1 and table.index.hasnans:
        table = table[table.index.notna() | table.notna().any(axis=1).to_numpy()]
    for part_name, part in _split(name, table):
        values = [_numbers(part_name, column) for _, column in part.items()]
        times = read_times(part_name, part.index)
        track = np.full((len(values), times.places.max(initial=-1) + 1), np.nan)
        for row, column in zip(track, values, strict=True):
            row[times.places] = column
        yield _Track(part_name, track, times)


def _split(name: str, table: Any) -> Iterator[tuple[str, Any]]:
    """Yield each track of a table whose index may also have levels that tell tracks apart."""
    index = table.index
    if index.nlevels == 1 or is_calendar(index):
        yield name, table
        return
    levels = range(index.nlevels)
    timed = [n for n in levels if names_time(index.names[n]) or index.levels[n].dtype.kind in "Mm"]
    if len(timed) != 1:
        raise ValueError(
            f"the index of {name} has the levels {list(index.names)}. Exactly one must be the "
            "time, with a name such as 'time' or 'frame', and the others tell the tracks apart; "
            "use data.rename_axis, or droplevel."
        )
    others = [n for n in levels if n != timed[0]]
    level = others if len(others) > 1 else others[0]
    for key, part in table.groupby(level=level, sort=False, observed=True, dropna=False):
        yield f"{name}.loc[{key}]", part.droplevel(others)


def _columns_for(name: str, columns: list[Any], labels: Sequence[object]) -> list[Any]:
    """Return the column of each channel: by name, or else in order."""
    if all(label is not None and columns.count(label) == 1 for label in labels):
        return list(labels)
    is_misplaced = any(
        label is not None and label in columns and label != key
        for label, key in zip(labels, columns, strict=False)
    )
    if len({*columns}) == len(columns) == len(labels) and not is_misplaced:
        return columns
    shown = checks.shown.repr(columns)
    if len(labels) > 1:
        raise ValueError(
            f"{name} has the columns {shown}; it needs one for each of the {len(labels)} "
            "variables, with their names or in their order"
        )
    if not columns:
        raise ValueError(f"{name} has no columns; if it was read from a file, check the separator")
    raise ValueError(
        f"{name} is a table with the columns {shown}; pass one of them, or a list of those that "
        "are tracks of the same system, or name a variable for each, as in variable=('x', 'v')"
    )


def _numbers(name: str, series: Any) -> Array:
    """Return floats, with NaN for whatever marks a gap."""
    if hasattr(series, "iloc"):
        if series.dtype.kind in "biuf":
            series = series.to_numpy(np.float64, na_value=np.nan)
        elif series.dtype.kind == "O":
            series = series.astype(object).where(series.notna(), None)
    values = np.ma.asarray(series)
    try:
        if values.dtype.kind not in "biufO":
            raise TypeError
        numbers: Array = np.ma.filled(values.astype(np.float64, copy=False), np.nan)
    except (TypeError, ValueError):
        items = values.ravel().tolist()
        at = next((n for n, item in enumerate(items) if not _is_number(item)), 0)
        raise TypeError(
            f"{name} must hold real numbers, with NaN for a gap, but has "
            f"{checks.shown.repr(items[at])} at position {at}"
            + isinstance(items[at], str)
            * ". If it was read from a file, see decimal, na_values and skiprows of read_csv."
        ) from None
    if (is_infinite := np.isinf(numbers)).any():
        raise ValueError(
            f"{name} is infinite at position {is_infinite.argmax()}; mark a gap with NaN"
        )
    return numbers


def _is_number(item: Any) -> bool:
    try:
        return item is None or float(item) is not None
    except (TypeError, ValueError):
        return False


def _slack(times: Times) -> float:
    # Rounding of the stamps tells more on a short track.
    return _SAME_INTERVAL + 0.6 / len(times.places)


def _on_one_grid(tracks: list[_Track]) -> list[_Track]:
    """Return the tracks with the step of the longest, or refuse one that has another."""
    tracks = list(tracks)
    for field, unit in ("spacing", ""), ("seconds", " s"):
        timed = [(n, t.times) for n, t in enumerate(tracks) if t.times and getattr(t.times, field)]
        timed.sort(key=lambda pair: -len(pair[1].places))
        for n, times in timed[1:]:
            name, values, _ = tracks[n]
            step, usual = getattr(times, field), getattr(timed[0][1], field)
            stride = max(round(step / usual), 1) if len(times.places) < _FEWEST_ROWS else 1
            if not math.isclose(step, stride * usual, rel_tol=_slack(times)):
                raise ValueError(
                    f"the index of {name} has steps of {step:.6g}{unit}, but that of "
                    f"{tracks[timed[0][0]].name} has steps of {usual:.6g}{unit}; all tracks must "
                    "have one interval, with NaN in their gaps"
                )
            if stride > 1:
                spread = np.full((len(values), (values.shape[1] - 1) * stride + 1), np.nan)
                spread[:, ::stride] = values
                tracks[n] = _Track(name, spread, times)
    return tracks


def _clock_doubt(tracks: list[_Track]) -> str:
    for name, _, times in tracks:
        if times and times.spacing and abs(times.first) > times.spacing / 2:
            return (
                f"the model depends on time, and meets the first row of {name} at t = 0, but the "
                f"index starts at {times.first:g}. Write the model in the time since that row, and "
                "shift the index to start at 0; or add rows of NaN back to the model's t = 0."
            )
    return ""


def _read_interval(given: object, tracks: list[_Track]) -> float:
    """Return the interval, from the user or from the longest index, which must agree."""
    timed = [(t.name, t.times) for t in tracks if t.times and t.times.spacing]
    timed.sort(key=lambda pair: -len(pair[1].places))
    if given is None and not timed:
        raise ValueError(
            "interval must be given, since data has no index of numeric times. It is the time "
            "between two samples, in the unit of time of the model."
        )
    usual = (timed[0][1].spacing or 0.0) if timed else 0.0
    interval = usual if given is None else checks.real("interval", given, above=0)
    for name, times in timed[:1]:
        units = (1, 1e3, 1e6, 1e9) if times.is_whole else (1,)
        agrees = any(math.isclose(usual, unit * interval, rel_tol=_slack(times)) for unit in units)
        if not (agrees or times.is_count):
            raise ValueError(
                f"interval={interval:g} contradicts the index of {name}, which has steps of "
                f"{usual:.6g}. Leave interval out; or, if the index is in another unit, rescale "
                "it or pass data.to_numpy()."
            )
    return interval


def _require_information(name: str, tracks: list[Array]) -> None:
    known = [np.isfinite(track) for track in tracks]
    count = sum(map(np.count_nonzero, known))
    if count < FEWEST_SAMPLES:
        raise ValueError(f"{name} has too few samples: {count}, and a fit needs {FEWEST_SAMPLES}")
    if max(map(len, tracks)) < 4:
        raise ValueError(
            f"{name} has {len(tracks)} tracks of at most {max(map(len, tracks))} samples, which "
            "are too short; each row of an array is one track, so pass a column or the transpose"
        )
    if not any(np.fmin.reduce(track) < np.fmax.reduce(track) for track in tracks):
        raise ValueError(f"{name} is constant, so it says nothing of any noise")
    runs = sum(np.count_nonzero(valid[2:] & valid[1:-1] & valid[:-2]) for valid in known)
    if runs < FEWEST_SAMPLES / 2:
        raise ValueError(
            f"{name} has too few samples in a row: only {runs} have both neighbours. If the gaps "
            "are regular, leave them out and raise interval."
        )
    increments = np.concatenate([np.diff(track) for track in tracks])
    low, high = np.fmin.reduce(increments), np.fmax.reduce(increments)
    if high - low <= 1e-8 * abs(high):
        raise ValueError(f"{name} changes at a constant rate; is it the column of times?")
    # Times that are passed beside the values, as in (t, x), would be taken for one more track.
    lines = [n for n, track in enumerate(tracks) if _rises_evenly(track)]
    if len(lines) == 1 < len(tracks) and len({*map(len, tracks)}) == 1:
        others = np.abs(np.diff(np.delete(tracks, lines[0], axis=0)[:, : 2**12]))
        # A particle that runs and tumbles may keep its rate for a whole track, but others share it.
        rate = np.diff(tracks[lines[0]]).mean()
        if np.mean(np.abs(others / rate - 1) < _EVEN) < 0.5:
            raise ValueError(
                f"track {lines[0]} of {name} rises at a constant rate, unlike the others; if it "
                "holds the times, leave it out, or pass pandas.Series(values, index=times)"
            )


def _rises_evenly(track: Array) -> bool:
    steps = np.diff(track[: 2**12])
    return len(track) >= FEWEST_SAMPLES / 2 and bool(np.ptp(steps) < _EVEN * steps.mean())
