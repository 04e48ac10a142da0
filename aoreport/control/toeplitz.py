"""Levinson's recursion for many Toeplitz systems abreast, one to a lane (appendix C)."""

import numpy as np

from aoreport._arrays import LANES, Bools, Floats, Ints, aligned
from aoreport._kernels import kernel
from aoreport._lanes import load, spread, store


def yule_walker(
    lags: Floats, coloured: Floats | None, rows: Ints, loading: Floats
) -> tuple[Floats, Bools]:
    """Solve (R + R_coloured + loading I) c = r for some rows of lags.

    Returns the taps, and whether each matrix was definite. Where it was not, the taps are 0.
    """
    count, order = len(rows), lags.shape[1] - 1
    seen = lags[rows] if coloured is None else lags[rows] + coloured[rows]
    seen[:, 0] += loading
    abreast = _abreast(seen)
    ahead, definite = aligned(len(abreast), order * LANES), aligned(len(abreast), LANES)
    # Without a coloured noise, the predictor of the readings is the one that is wanted.
    wanted, taps = (abreast, ahead) if coloured is None else (_abreast(lags[rows]), ahead.copy())
    _recur(abreast, wanted, coloured is not None, ahead, taps, definite)
    solved = definite.ravel()[:count] > 0
    taps = taps.reshape(-1, order, LANES).swapaxes(1, 2).reshape(-1, order)[:count]
    taps[~solved] = 0.0
    return np.ascontiguousarray(taps), solved


def _abreast(rows: Floats) -> Floats:
    """Each `LANES` rows interleaved into one. Spare lanes repeat the first rows."""
    groups, length = -(-len(rows) // LANES), rows.shape[1]
    out = aligned(groups, length * LANES)
    padded = rows[np.arange(groups * LANES) % len(rows)].reshape(groups, LANES, length)
    out.reshape(groups, length, LANES)[:] = padded.swapaxes(1, 2)
    return out


@kernel
def _recur(
    seen: Floats, wanted: Floats, is_coloured: bool, ahead: Floats, taps: Floats, definite: Floats
) -> None:
    """`ahead` grows a tap at a time into the predictor of the readings. Places count lanes."""
    for g in range(len(seen)):
        error, missed, sound = load(seen, g, 0), load(seen, g, LANES), spread(1.0)
        for k in range(0, ahead.shape[1], LANES):
            if is_coloured:
                step = load(wanted, g, k + LANES)
                for j in range(0, k, LANES):
                    step -= load(taps, g, j) * load(seen, g, k - j)
                step = step / error
                for j in range(0, k, LANES):
                    store(taps, g, j, load(taps, g, j) - step * load(ahead, g, k - LANES - j))
                store(taps, g, k, step)
            reflection = missed / error
            error -= reflection * missed
            sound *= error > 0
            store(ahead, g, k, reflection)
            # The taps change in mirrored pairs, and on the way are tried on the next lag.
            low, high = 0, k - LANES
            early, late = spread(0.0), reflection * load(seen, g, LANES)
            while low <= high:
                first, second = load(ahead, g, low), load(ahead, g, high)
                first, second = first - reflection * second, second - reflection * first
                store(ahead, g, low, first)
                store(ahead, g, high, second)
                early += first * load(seen, g, high + 2 * LANES)
                if low < high:
                    late += second * load(seen, g, low + 2 * LANES)
                low, high = low + LANES, high - LANES
            if k + LANES < ahead.shape[1]:
                missed = load(seen, g, k + 2 * LANES) - (early + late)
        store(definite, g, 0, sound)
