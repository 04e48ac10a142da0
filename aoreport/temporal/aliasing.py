"""The temporal power of the ripples that a sensor mistakes for a mode.

Each replica at q passes at its own frequency V·q, in a line as wide as the pupil makes it. The
sensor averages it over a frame, and folds it at the frame rate.
"""

import math
from functools import cache

import numpy as np
from scipy import sparse

from aoreport._arrays import Floats
from aoreport._kernels import kernel
from aoreport._threads import ForEach, blocks, in_turn
from aoreport.system import System
from aoreport.temporal.boiling import boil
from aoreport.temporal.grid import Grid
from aoreport.temporal.layers import flows_of
from aoreport.temporal.products import add_product
from aoreport.wavefront.pupil import circle_overlap

_STEP = 0.5  # cycles a diameter between the lines that are tabulated
_NEAR, _SAMPLES = 8, 20  # the half-width of a line's table, and its points to a cycle
_FOLDS = 4  # past so many frame rates, the frame's average leaves under 1%


def aliased_psd(
    system: System,
    grid: Grid,
    u: Floats,
    v: Floats,
    variance: Floats,
    for_each: ForEach = in_turn,
    parity: int = 1,
) -> np.ndarray:
    """A PSD on `grid` for each mode, from its replicas, which are indexed (replica, mode).

    A `parity` of −1 gives the complex mode's PSD at f less that at −f.
    """
    psd = np.zeros((u.shape[1], len(grid.frequency)), np.float32)
    for flow in flows_of(system) if variance.any() else []:
        along = flow.to_wind_frame(u, v)[0]
        position = np.abs(along) / _STEP
        below, share = position.astype(int), position % 1
        weight = variance * flow.weight * flow.phase_fraction(np.hypot(u, v))
        if parity < 0:
            weight = -np.sign(along) * weight
        values = np.concatenate([weight * (1 - share), weight * share]).T
        columns = np.concatenate([below, below + 1]).T
        is_used = np.bincount(columns.ravel()) > 0
        used, columns = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[columns]
        lines = _lines(
            grid, used.astype(float) * _STEP, flow.speed / system.telescope.diameter, parity
        )
        if math.isfinite(flow.boiling_time):
            frozen = sparse.csr_array(sparse.eye_array(grid.size))
            lines = lines @ boil(grid, flow.boiling_time, frozen, parity)[:-1, :-1].T
        rows = np.arange(0, values.size + 1, values.shape[1])
        matrix = sparse.csr_array((values.ravel().astype(np.float32), columns.ravel(), rows))
        table = (lines / grid.widths).astype(np.float32, order="C")

        def add(block: slice, matrix: sparse.csr_array = matrix, table: np.ndarray = table) -> None:
            add_product(matrix[block], table, psd[block])

        for_each(add, blocks(len(psd), 512))
    return psd


def _lines(grid: Grid, centres: Floats, crossing_rate: float, parity: int) -> Floats:
    """The power in each cell of the grid, for a line of unit variance at each of these cycles."""
    power = np.zeros((len(centres), len(grid.frequency)))
    if crossing_rate == 0:
        power[:, 0] = parity > 0
        return power
    rate = 2 * grid.nyquist
    folds = min(int((centres[-1] + 2) * crossing_rate / rate + 0.5), _FOLDS)
    for fold in range(-folds, folds + 1):
        for sign in (1, -1) if fold == 0 else (np.sign(fold),):
            edges = sign * (fold * rate + grid.edges) / crossing_rate
            averaged = np.sinc(fold + grid.frequency / rate) ** 2 * (sign if parity < 0 else 1)
            _add_lines(centres, edges, averaged, _line_shape(), np.empty(len(edges)), power)
    return power


@cache
def _line_shape() -> Floats:
    """The share of a round pupil's PSF that lies between 0 and each offset along one axis."""
    rho = (np.arange(400) + 0.5) / 400
    transfer = circle_overlap(rho)
    offsets = np.arange(_NEAR * _SAMPLES + 1) / _SAMPLES
    return np.sin(2 * np.pi * np.outer(offsets, rho)) @ (transfer / rho) / (400 * np.pi)


@kernel
def _add_lines(
    centres: Floats, edges: Floats, weights: Floats, shape: Floats, below: Floats, power: Floats
) -> None:
    """Add each line's share between each two edges, times its weight."""
    # Past the table, the wings fall as the inverse square.
    wing = (0.5 - shape[-1]) * _NEAR
    for line in range(len(centres)):
        centre, near = centres[line], 0
        for j in range(len(edges)):
            offset = edges[j] - centre
            below[j] = (0.5 if offset > 0 else -0.5) - wing / offset
            near += abs(offset) < _NEAR
        for j in range(len(edges) if near else 0):
            place = abs(edges[j] - centre) * _SAMPLES
            if place < len(shape) - 1:
                k = int(place)
                share = shape[k] + (place - k) * (shape[k + 1] - shape[k])
                below[j] = share if edges[j] > centre else -share
        for j in range(len(weights)):
            power[line, j] += abs(below[j + 1] - below[j]) * weights[j]
