"""Each index and layout gives the clean array, or a message that names the cause."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctlangevin._fit.data import read_data

pd = pytest.importorskip("pandas")

X = np.random.default_rng(1).normal(size=300).cumsum()
V = np.random.default_rng(2).normal(size=300)
KEPT = ~np.isin(np.arange(300), [5, 6, 100])
GAPPED = np.where(KEPT, X, np.nan)
DAYS = pd.date_range("2020-01-01", periods=300)
MONTHS = pd.date_range("1990-01-01", periods=300, freq="MS")


def read(data, interval=1, labels=(None,)):
    found = read_data(data, interval, labels)
    assert not found.doubts
    return [track[0] if len(labels) == 1 else track for track in found.tracks]


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.date,
        DAYS.tz_localize("Europe/Rome"),
        DAYS.tz_localize("Europe/Rome").astype(str),
        DAYS - DAYS[0],
        *(DAYS.strftime(form) for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y")),
        DAYS.strftime("%b %d, %Y"),
        pd.bdate_range("2020-01-01", periods=300),
        MONTHS,
        MONTHS - pd.Timedelta(days=1),
        MONTHS.to_period(),
        *(MONTHS.strftime(form) for form in ("%d/%m/%Y", "%m/%d/%Y", "%Y-%m")),
        pd.period_range("1950", periods=300, freq="Q"),
        pd.MultiIndex.from_product([range(1950, 2025), [1, 2, 3, 4]], names=["year", "quarter"]),
        pd.date_range("2020-01-01", periods=300, freq="s").strftime("%H:%M:%S"),
        pd.date_range("2020-01-01", periods=300, freq="6667us").round("ms"),
        pd.Index(np.arange(300), name="frame"),
        pd.Index(np.arange(300) + 0.5),
        pd.Index((np.arange(300) + 0.5).astype(str)),
    ],
    ids=lambda index: str(index[1]),
)
def test_missing_rows_become_gaps(index):
    series = pd.Series(X, index)
    np.testing.assert_equal(read(series), [X])
    np.testing.assert_equal(read(series[KEPT]), [GAPPED])


@given(st.floats(2, 1e3), st.integers(0, 10**6), st.floats(0, 0.3))
def test_rounded_stamps_give_the_interval_and_the_gaps(spacing, first, missing):
    kept = np.random.default_rng(first).random(300) >= missing * (spacing > 5)
    kept[[0, -1]] = True
    stamps = pd.Index(np.rint(first + spacing * np.arange(300)).astype(int), name="time (ms)")
    series = pd.Series(X, stamps)[kept]
    assert read_data(series).interval == pytest.approx(spacing, abs=0.01)
    np.testing.assert_equal(read(series, spacing / 1000), [np.where(kept, X, np.nan)])


def test_the_direction_of_time():
    ages = 50.0 * np.arange(300)[::-1]
    for name in "age", "Age (yr b2k)", "years BP":
        found = read_data(pd.Series(X, pd.Index(ages, name=name)))
        assert (found.interval, found.doubts) == (50, [])
        np.testing.assert_equal(found.tracks, [[X]])
    for index in DAYS, pd.Index(np.arange(300.0), name="time"), pd.Index(ages / 50, name="ka BP"):
        np.testing.assert_equal(read(pd.Series(X, index)[::-1]), [X])
    unnamed = read_data(pd.Series(X, ages))
    np.testing.assert_equal(unnamed.tracks, [[X]])
    assert "read as an age" in unnamed.doubts[0]


def test_the_interval_and_the_index():
    series = pd.Series(X, np.arange(300) / 10)
    assert read_data(series).interval == pytest.approx(0.1)
    for data in series, series.rename_axis("t").reset_index(), [series, series[:50]]:
        with pytest.raises(ValueError, match="interval=1 contradicts the index"):
            read(data)
    with pytest.raises(ValueError, match="contradicts"):
        read(pd.Series(X, pd.Index(np.arange(300) * 5, name="time")))
    with pytest.raises(ValueError, match="all tracks must have one interval"):
        read([series, series[::2]], None)
    for data in X, pd.Series(X), pd.Series(X, DAYS):
        with pytest.raises(ValueError, match="interval must be given"):
            read(data, None)
    # Numbers of rows or of frames say nothing of the unit of time.
    for index in None, np.arange(300) * 5, pd.Index(np.arange(300.0), name="frame"):
        assert read_data(pd.Series(X, index), 0.04).interval == 0.04


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (np.arange(303)[np.append(KEPT, [True] * 3)], "If it counts time"),
        (np.tile(np.arange(150) / 10, 2), "several tracks"),
        (np.random.default_rng(3).exponential(size=300).cumsum(), "even grid"),
        (np.append(np.arange(299.0), 1e9), "far longer"),
        (np.append(np.arange(299.0), np.nan), "row 299 of data has no time"),
        ([*DAYS[:-1].astype(str), "Total"], "'Total' in row 299"),
        ([f"{n},5" for n in range(300)], "decimal"),
        (pd.MultiIndex.from_product([range(2), range(150)]), "Exactly one must be the time"),
    ],
)
def test_an_index_that_cannot_be_read(index, message):
    with pytest.raises(ValueError, match=message):
        read(pd.Series(X, index))


def test_tracks_in_the_levels_of_an_index():
    table = pd.DataFrame({"particle": np.arange(300) // 150, "frame": np.arange(300) % 150})
    table = table.assign(x=X, v=V)[KEPT]
    for order in ["particle", "frame"], ["frame", "particle"]:
        indexed = table.set_index(order).sort_index()
        np.testing.assert_equal(read(indexed.x), [GAPPED[:150], GAPPED[150:]])
        np.testing.assert_equal(read(indexed, labels=("v", "x"))[1], [V[150:], X[150:]])


def test_channels_are_found_by_name_or_by_order():
    table = pd.DataFrame({"time": np.arange(300.0), "v": V, "x": X})
    forms = np.transpose([X, V]), {"v": V, "x": X}, table, table.set_axis([*"tba"], axis=1)[[*"ab"]]
    for data in forms:
        np.testing.assert_equal(read(data, labels=("x", "v")), [[X, V]])
        np.testing.assert_equal(read([data, data], labels=("x", "v")), [[X, V]] * 2)
    with pytest.raises(ValueError, match="a row for each time"):
        read(np.array([X, V]), labels=("x", "v"))
    with pytest.raises(ValueError, match="with their names or in their order"):
        read(pd.DataFrame({"v": V, "position": X}), labels=("x", "v"))


def test_xarray_is_read_along_its_time():
    xr = pytest.importorskip("xarray")
    beads = xr.DataArray(np.transpose([X, V]), {"time": np.arange(300) / 10, "bead": ["x", "v"]})
    for data in beads, beads.T:
        assert read_data(data).interval == pytest.approx(0.1)
        np.testing.assert_equal(read(data, 0.1), [X, V])
    for data in beads, beads.T, beads.to_dataset("bead"), beads.expand_dims(run=1):
        np.testing.assert_equal(read(data, 0.1, ("v", "x")), [[V, X]])
    np.testing.assert_equal(read(beads[:, 0], 0.1), [X])
    np.testing.assert_equal(read(xr.DataArray([X, V])), [X, V])
    with pytest.raises(ValueError, match="time seems to run down the columns"):
        read(xr.DataArray(np.transpose([X, X + 9, X - 9, X[::-1]])))


def test_what_pandas_reads_from_a_file():
    text = pd.DataFrame({"time": np.arange(300) / 10, "x": X}).to_csv(
        index=False, lineterminator="\n"
    )
    for options in {}, {"index_col": 0}:
        table = pd.read_csv(io.StringIO(text + ",\n,\n"), **options)
        np.testing.assert_allclose(read(table, None), [X], rtol=1e-12)
    ended = pd.read_csv(io.StringIO(text.replace("\n", ",\n")), index_col=0)
    np.testing.assert_allclose(read(ended, None), [X], rtol=1e-12)
    with pytest.raises(ValueError, match="make that the index"):
        read(pd.read_csv(io.StringIO(text), index_col=1), None)
    with pytest.raises(TypeError, match="has '-' at position 300"):
        read(pd.read_csv(io.StringIO(text + "30.0,-\n"), index_col=0), None)
    with pytest.raises(ValueError, match="check the separator"):
        read(pd.read_csv(io.StringIO(text.replace(",", ";")), index_col=0), None)


def test_channels_in_a_dictionary_keep_their_times():
    t, labels = np.arange(300) / 4, ("x", "v")
    series = {"x": pd.Series(X, t)[KEPT], "v": pd.Series(V, t)}
    np.testing.assert_equal(read(series, None, labels), [[GAPPED, V]])
    arrays = {"time": t[KEPT], "x": X[KEPT], "v": V[KEPT]}
    np.testing.assert_equal(read(arrays, None, labels), [[GAPPED, np.where(KEPT, V, np.nan)]])
    assert read_data(arrays, None, labels).interval == 0.25


@pytest.mark.parametrize("other", [MONTHS, pd.date_range("2020-01-01", periods=300, freq="h")])
def test_dated_tracks_must_have_one_interval(other):
    np.testing.assert_equal(read([pd.Series(X, other), pd.Series(V, other.as_unit("s"))]), [X, V])
    with pytest.raises(ValueError, match="must have one interval"):
        read([pd.Series(X, DAYS), pd.Series(V, other)])


@pytest.mark.parametrize("index", [DAYS, pd.Index(np.arange(300), name="frame")])
def test_a_short_track_may_skip_at_every_step(index):
    tracks = read([pd.Series(X, index), pd.Series(V, index).iloc[[3, 5, 7]]])
    np.testing.assert_equal(tracks, [X, [V[3], np.nan, V[5], np.nan, V[7]]])


def test_times_beside_the_values_are_no_track():
    t = np.round(np.arange(300) / 30, 3)
    for data in (t, X), np.array([t, X, V]):
        with pytest.raises(ValueError, match="track 0 of data rises at a constant rate"):
            read(data)
    runs = [np.arange(300.0), np.abs(np.arange(300.0) - 100)]
    np.testing.assert_equal(read(runs), runs)


def test_only_times_that_start_late_put_the_clock_in_doubt():
    for index in np.arange(300) / 10, pd.RangeIndex(7, 307, name="frame"), DAYS:
        assert not read_data(pd.Series(X, index), 0.1).clock_doubt
    assert "starts at 2.5" in read_data(pd.Series(X, 2.5 + np.arange(300) / 10)).clock_doubt
