import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

from ctlangevin._fit.data import read_data
from ctlangevin._fit.layout import cut, memory_of, stack
from ctlangevin._fit.statistics import Statistics

WALK = np.random.default_rng(1).integers(-3, 4, 300).cumsum()
GAPPED = np.where(np.arange(300) == 5, np.nan, WALK)
LISTED = [None if n == 5 else value for n, value in enumerate(WALK.tolist())]


def read_tracks(data, interval=0.1):
    return [track for (track,) in read_data(data, interval).tracks]


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (WALK.tolist(), [WALK]),
        (WALK.astype(np.int16), [WALK]),
        ((WALK + 200).astype(np.uint8), [(WALK + 200) % 256]),
        (WALK[:, None], [WALK]),
        (LISTED, [GAPPED]),
        (np.ma.masked_array(WALK, np.isnan(GAPPED)), [GAPPED]),
        (WALK.reshape(2, -1), [WALK[:150], WALK[150:]]),
        ((LISTED, WALK[:7], [], [np.nan]), [GAPPED, WALK[:7]]),
    ],
)
def test_plain_forms(data, expected):
    np.testing.assert_equal(read_tracks(data), expected)


def test_pandas_forms(pd):
    stamps = pd.date_range("2020-01-01", periods=300, freq="33333us").round("ms")
    for index in None, stamps, stamps - stamps[0], np.arange(300) / 10, np.arange(300) * 5 + 7:
        column = pd.Series(LISTED, index, "Int64")
        for data in column, column.astype(float), column.to_frame(), [column]:
            np.testing.assert_equal(read_tracks(data), [GAPPED])
    table = pd.DataFrame({"track": np.arange(300) // 150, "x": WALK})
    tracks = read_tracks(part.x for _, part in table.groupby("track"))
    np.testing.assert_equal(tracks, [WALK[:150], WALK[150:]])
    with pytest.raises(ValueError, match=r"columns \['track', 'x'\]"):
        read_tracks(table)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ([], ValueError, "too few samples: 0"),
        (WALK[:99], ValueError, "too few samples: 99"),
        (np.full(300, np.nan), ValueError, "too few samples: 0"),
        (np.full(300, 2.5), ValueError, "constant"),
        (np.arange(300) / 10, ValueError, "column of times"),
        (np.where(np.arange(300) % 2, np.nan, WALK), ValueError, "too few samples in a row"),
        (WALK.reshape(-1, 2), ValueError, "transpose"),
        (WALK.reshape(3, 10, 10), ValueError, "series of one variable"),
        (np.append(WALK, np.inf), ValueError, "infinite at position 300"),
        (WALK * 1j, TypeError, "real numbers"),
        (WALK.astype(str), TypeError, "real numbers"),
        ("series.csv", TypeError, "series of numbers"),
        (3.0, TypeError, "series of numbers"),
    ],
)
def test_data_that_cannot_serve(data, error, message):
    with pytest.raises(error, match=message):
        read_tracks(data)


@given(st.lists(st.integers(1, 40_000), min_size=1, max_size=6), st.floats(0, 0.5))
def test_the_rows_hold_every_sample_once(lengths, missing):
    random = np.random.default_rng(lengths)
    tracks = [np.where(random.random(n) < missing, np.nan, random.random(n)) for n in lengths]
    for track in tracks:
        track[0] = 0.5
    arrays = stack(cut([track[None] for track in tracks], memory=10))
    held, given_values = (np.sort(np.concatenate(a, axis=None)) for a in (arrays, tracks))
    np.testing.assert_array_equal(held[np.isfinite(held)], given_values[np.isfinite(given_values)])
    assert max(array.shape[2] for array in arrays) <= 2**14


@given(st.integers(-12, 12), st.floats(-1e4, 1e4))
def test_the_statistics_have_no_units_and_no_offset(exponent, offset):
    plain = Statistics([GAPPED[None, None]], 20, [np.inf])
    moved = Statistics([(GAPPED[None, None] + offset) * 10.0**exponent], 20, [np.inf])
    np.testing.assert_allclose(moved.of_data, plain.of_data, atol=1e-4)


def test_what_a_simulated_series_holds_in_a_gap_does_not_count():
    statistics, valid = (
        Statistics([GAPPED[None, None]], 20, [np.inf]),
        np.isfinite(GAPPED[None, None]),
    )
    sums, counts = statistics.sums(np.nan_to_num(GAPPED[None, None], nan=1e60), valid)
    np.testing.assert_allclose(sums[0] / counts[0], statistics.of_data, atol=1e-6)


@pytest.mark.parametrize("frequency", [0, 0.5])
def test_the_memory_is_that_of_the_envelope(frequency):
    kicks = np.random.default_rng(2).normal(size=(20, 5000, 2)) @ [1, 1j]
    series = scipy.signal.lfilter([1], [1, -np.exp(-1 / 20 + 1j * frequency)], kicks).real
    assert memory_of([series[None]], [np.inf]) == pytest.approx(20 * np.log(10), rel=0.3)
