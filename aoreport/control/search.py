"""Minimising a function of one variable, a step at a time, for kernels that own the function.

A bracket is three points in order, and then their values, the middle one the lowest. In an array,
it is 2 × 3.
"""

import math

import numpy as np

from aoreport._arrays import Floats
from aoreport._kernels import helper, kernel

Bracket = tuple[float, float, float, float, float, float]
_GOLDEN = 0.381966


def advance(brackets: Floats, points: Floats, values: Floats, tolerance: float) -> Floats:
    """Take each point that is not NaN into its bracket, and return each bracket's `next_point`."""
    following, flat = np.empty(len(brackets)), brackets.flatten()
    _advance(flat, points, values, tolerance, following)
    brackets[:] = flat.reshape(brackets.shape)
    return following


@kernel
def _advance(
    flat: Floats, points: Floats, values: Floats, tolerance: float, following: Floats
) -> None:
    for i in range(len(points)):
        k = 6 * i
        bracket = flat[k], flat[k + 1], flat[k + 2], flat[k + 3], flat[k + 4], flat[k + 5]
        if not math.isnan(points[i]):
            bracket = narrowed(bracket, points[i], values[i])
        for j in range(6):
            flat[k + j] = bracket[j]
        following[i] = next_point(bracket, tolerance)


@helper
def next_point(bracket: Bracket, tolerance: float) -> float:
    """Where to look next, or NaN once a convex function could fall by no more than `tolerance`."""
    low, middle, high, at_low, best, at_high = bracket
    left, right = middle - low, high - middle
    if left + right < 1e-4:
        return np.nan
    sense, wider = (1.0, right) if right > left else (-1.0, left)
    falling, rising = (at_low - best) / left, (at_high - best) / right
    if not falling + rising < np.inf:
        return middle + sense * _GOLDEN * wider
    if falling * right <= tolerance * best and rising * left <= tolerance * best:
        return np.nan
    if left > 8 * right or right > 8 * left:
        # A parabola through lopsided points creeps, so the far end is brought in first.
        return middle + sense * math.sqrt(left * right)
    curvature = (falling + rising) / (left + right)
    step = (falling * right - rising * left) / (2 * (falling + rising))
    least = 0.7 * math.sqrt(tolerance * best / curvature)
    least = least if least < _GOLDEN * wider else _GOLDEN * wider
    return middle + (step if abs(step) > least else sense * least)


@helper
def narrowed(bracket: Bracket, point: float, value: float) -> Bracket:
    """The bracket with a new point taken in."""
    low, middle, high, at_low, best, at_high = bracket
    if point > middle:
        if value < best:
            return middle, point, high, best, value, at_high
        return low, middle, point, at_low, best, value
    if value < best:
        return low, point, middle, at_low, value, best
    return point, middle, high, value, best, at_high
