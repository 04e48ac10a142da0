"""The gains for which a loop is stable, by the argument principle (section 6.3).

Each clockwise turn of the Nyquist curve round −1 is one pole outside the unit circle. The turns are
counted where the curve crosses the negative real axis, so as the gain rises the count can fall as
well as climb: a long predictor is often unstable at low gain and stable at higher.
"""

from aoreport._arrays import LANES, Floats, aligned
from aoreport._kernels import helper
from aoreport._lanes import any_of, load, preceding, spread, store, total
from aoreport.control.curve import A_IMAG, A_REAL, B_IMAG, B_REAL

#: Stands for the top of an interval that has none.
HIGHEST_GAIN = 1e9
# The rows of `interval_room`: the ends of each interval; then the gains at which poles cross the
# circle, and the fewest that each sends out. Until they are filled, the first two are spare room.
LOW, HIGH, _GAINS, _CHANGES = range(4)


def interval_room(table: Floats) -> Floats:
    """An `out` for `stable_intervals`."""
    return aligned(4, table.shape[1] + LANES)


@helper
def unstable_poles(curve: Floats, gain: float) -> float:
    """The number of closed-loop poles outside the unit circle: the turns of A + gB round 0."""
    start = curve[A_REAL, 0] + gain * curve[B_REAL, 0]
    x, y, turns = spread(start), spread(0.0), spread(0.0)
    for i in range(0, curve.shape[1], LANES):
        x1 = load(curve, A_REAL, i) + gain * load(curve, B_REAL, i)
        y1 = load(curve, A_IMAG, i) + gain * load(curve, B_IMAG, i)
        x0, y0, x, y = preceding(x, x1), preceding(y, y1), x1, y1
        was_above = y0 > 0
        if any_of(was_above != (y1 > 0)):
            turns += (was_above != (y1 > 0)) * ((x0 * y1 < x1 * y0) - was_above)
    # Each crossing has a twin at negative frequency. At 0 and at Nyquist the twins meet.
    poles = 2 * total(turns) - (start < 0)
    if curve[A_REAL, -1] + gain * curve[B_REAL, -1] < 0:
        poles += -1 if curve[A_IMAG, -1] + gain * curve[B_IMAG, -1] > 0 else 1
    return poles


@helper
def _insert(out: Floats, count: int, gain: float, change: float) -> int:
    """Put a gain in its place among the first `count`, if it is one that a loop can have."""
    if not 0 < gain < HIGHEST_GAIN:
        return count
    at = count
    while out[_GAINS, at - 1] > gain:
        out[_GAINS, at], out[_CHANGES, at] = out[_GAINS, at - 1], out[_CHANGES, at - 1]
        at -= 1
    out[_GAINS, at], out[_CHANGES, at] = gain, change
    return count + 1


@helper
def _crossings(curve: Floats, out: Floats) -> int:
    """List in order, after 0, the gains that put a point of the curve on −1, and count them."""
    out[_GAINS, 0], count = 0.0, 1
    for end in range(-1, 1):
        count = _insert(out, count, -curve[A_REAL, end] / curve[B_REAL, end], -1.0)
    ar = ai = br = bi = side = spread(0.0)
    for i in range(0, curve.shape[1], LANES):
        ar0, ai0, br0, bi0, before = ar, ai, br, bi, side
        ar, ai = load(curve, A_REAL, i), load(curve, A_IMAG, i)
        br, bi = load(curve, B_REAL, i), load(curve, B_IMAG, i)
        side = bi * ar - br * ai
        before = preceding(before, side)
        rising = (side > 0) - (before > 0)
        if any_of(rising):
            t = side / (side - before)
            xa, ya = ar + t * (preceding(ar0, ar) - ar), ai + t * (preceding(ai0, ai) - ai)
            xb, yb = br + t * (preceding(br0, br) - br), bi + t * (preceding(bi0, bi) - bi)
            store(out, LOW, 0, (xa * xb + ya * yb) / (xb * xb + yb * yb))
            store(out, HIGH, 0, 2 * rising)
            # The curve starts on the axis, and that end is listed already.
            for lane in range(0 if i else 2, LANES):
                if out[HIGH, lane] != 0:
                    count = _insert(out, count, -out[LOW, lane], out[HIGH, lane])
    out[_GAINS, count] = HIGHEST_GAIN
    return count


@helper
def stable_intervals(curve: Floats, out: Floats) -> int:
    """Count the intervals of gain in which the loop is stable, and put their ends in `out`.

    Stability can change only at a gain that puts a point of the curve on −1.
    """
    count, found, k = _crossings(curve, out), 0, 0
    while k < count:
        low, high = out[_GAINS, k], out[_GAINS, k + 1]
        poles = unstable_poles(curve, (low + high) / 2)
        if poles == 0 and high > low * (1 + 1e-9):
            if found and out[HIGH, found - 1] * (1 + 1e-9) >= low:
                found -= 1
            else:
                out[LOW, found] = low
            out[HIGH, found] = high
            found += 1
        # Intervals need no count until enough poles have come back.
        k += 1
        while k < count and poles + out[_CHANGES, k] > 0:
            poles += out[_CHANGES, k]
            k += 1
    return found
