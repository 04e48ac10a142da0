"""The kernels' short vectors, against NumPy."""

import numba
import numpy as np
import pytest

from aoreport._arrays import LANES
from aoreport._lanes import (
    WIDE,
    any_of,
    load,
    load_wide,
    magnitude,
    preceding,
    root,
    spread,
    store,
    total,
)


@numba.njit
def arithmetic(rows, column, number, out):
    x, y = load(rows, 0, column), load(rows, 1, column)
    z = spread(number)
    z += x
    z *= y
    z -= 2
    results = (
        z,
        (1 - x) / (y + number),
        root(magnitude(x * y)),
        x < y,
        x > 0,
        x != y,
        preceding(x, y),
    )
    for row, result in enumerate(results):
        store(out, row, 1, result)
    return total(x), any_of(x != y), any_of(x > 100)


@pytest.mark.parametrize(("dtype", "count"), [(np.float64, LANES), (np.float32, 2 * LANES)])
def test_lanes_do_what_arrays_do(dtype, count):
    rows, number = np.random.default_rng(0).normal(size=(2, 30)).astype(dtype), dtype(0.3)
    rows[1, 4:] = rows[0, 4:]
    rows[1, 2 + count] += 1
    out = np.full((7, count + 2), 9, dtype)
    summed, differs, is_large = arithmetic(rows, 3, number, out)
    x, y = rows[:, 3 : 3 + count]
    expected = [(number + x) * y - 2, (1 - x) / (y + number), np.sqrt(abs(x * y))]
    expected += [x < y, x > 0, x != y, np.append(x[-1], y[:-1])]
    np.testing.assert_array_equal(out[:, 1:-1], expected)
    assert np.all(out[:, [0, -1]] == 9)
    assert summed == pytest.approx(x.sum(), rel=1e-5)
    assert (differs, is_large) == (True, False)


def test_a_wide_load_takes_several_vectors():
    rows, out = np.arange(100.0).reshape(2, 50), np.zeros((1, 50))
    numba.njit(lambda rows, out: store(out, 0, 0, load_wide(rows, 1, 2)))(rows, out)
    np.testing.assert_array_equal(out[out != 0], rows[1, 2 : 2 + WIDE * LANES])


@pytest.mark.parametrize("rows", [np.ones((9, 40))[:, ::2], np.ones((9, 20), np.float32)])
def test_lanes_are_not_read_from_a_broken_row_or_stored_as_another_type(rows):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda rows, out: store(out, 0, 0, load(rows, 0, 0)))(rows, np.ones((1, 20)))
