"""The Wiener predictor of a complex mode from its neighbours' readings as well as its own.

Taps are indexed (mode, neighbour, lag), and covariances (mode, neighbour, neighbour, lag), with the
mode itself as the middle neighbour. A covariance at a negative lag is the conjugate transpose.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from aoreport._arrays import Complexes, Floats
from aoreport.control.plant import Plant
from aoreport.control.wiener import ROUNDING


@dataclass(frozen=True, eq=False)
class Lagged:
    """A plant as weights on successive lags, from `first`."""

    first: int
    weights: Floats

    def lags_for(self, order: int) -> int:
        """How many lags of a covariance a filter of this order needs."""
        return order + len(self.weights) + max(self.first, 0)


@lru_cache(maxsize=4)
def lagged(plant: Plant) -> Lagged:
    """The sampled plant exactly. The paper's is matched at low frequency, where the signal is."""
    whole, part = divmod(plant.delay_frames, 1)
    if plant.form == "sampled":
        return Lagged(int(whole) + 1, np.array([1 - part, part]))
    lags, cycles = np.arange(-3, 5) + int(whole) + 1, np.linspace(0, 0.5, 200)
    weight = 1 / (cycles + 0.01) ** 3
    waves = np.exp(-2j * np.pi * np.outer(cycles, lags)) * weight[:, None]
    wanted = plant.response(cycles * plant.frame_rate) * weight
    fit = np.linalg.lstsq(np.vstack([waves.real, waves.imag]), np.append(wanted.real, wanted.imag))
    return Lagged(int(lags[0]), np.asarray(fit[0] / fit[0].sum(), float))


def through_plant(plant: Lagged, order: int, covariance: Complexes) -> tuple[Complexes, Complexes]:
    """As `signal_lags`: the neighbours' covariances, and the middle mode's with each of them."""
    back = len(plant.weights)
    past = covariance[..., back:0:-1].conj().swapaxes(1, 2)
    both = np.concatenate([past, covariance], axis=-1)
    spread = np.correlate(plant.weights, plant.weights, "full")
    lags, wanted = np.zeros((2, both.shape[-1], order))
    for k in range(order):
        lags[k + 1 : k + 2 * back, k] = spread
        wanted[k + back + plant.first : k + 2 * back + plant.first, k] = plant.weights
    seen = (both.reshape(-1, len(lags)) @ lags).reshape(*both.shape[:-1], order)
    return seen, both[:, both.shape[1] // 2] @ wanted


def design_joint(lags: Complexes, wanted: Complexes, is_symmetric: bool) -> Complexes:
    """Solve Σₗ wₗ R(k − l) = rₖ by the block form of Levinson's recursion (Whittle's).

    On a pupil with a centre of symmetry each R is symmetric, and the backward predictor is the
    forward one's conjugate, which halves the work.
    """
    count, size, _, order = lags.shape
    # Latest lag first, so that the lags which a step needs lie together. The last needs one spare.
    stack = np.zeros((count, order, size, size), complex)
    stack[:, 1:] = lags[..., :0:-1].transpose(0, 3, 1, 2)
    # The forward predictor, indexed (mode, lag, reading, prediction). The taps ride along as one
    # more prediction, a lag late, so that the same two products serve both.
    ahead = np.zeros((count, order + 1, size, size + 1), complex)
    ahead[:, 0, :, :size] = np.eye(size)
    behind = ahead if is_symmetric else ahead.copy()
    ahead_error = lags[..., 0] * (1 + 10 * ROUNDING * np.eye(size))
    behind_error = ahead_error.copy()
    for k in range(1, order + 1):
        parts = (_real(ahead[:, :k]).swapaxes(1, 2) @ _real(stack[:, order - k :])).view(complex)
        missed: Complexes = parts[:, ::2] + 1j * parts[:, 1::2]
        missed[:, size] -= wanted[..., k - 1]
        delta, reflection = missed[:, :size], missed @ np.linalg.inv(behind_error)
        turned = delta.conj().swapaxes(1, 2)
        change = _mixed(reflection, behind[:, :k], is_symmetric)
        if not is_symmetric:
            back = turned @ np.linalg.inv(ahead_error)
            behind[:, k:0:-1] -= _mixed(back, ahead[:, :k], False)
            behind_error -= back @ delta
        ahead[:, k:0:-1] -= change
        ahead_error -= reflection[:, :size] @ turned
        if is_symmetric:
            behind_error = ahead_error.conj()
    return np.ascontiguousarray(ahead[:, 1:, :, size].swapaxes(1, 2))


def _real(blocks: Complexes) -> Floats:
    """Each mode's blocks as one tall, real matrix. BLAS is far quicker with those at this size."""
    return blocks.view(float).reshape(len(blocks), -1, 2 * blocks.shape[-1])


def _mixed(mix: Complexes, predictor: Complexes, is_conjugated: bool) -> Complexes:
    """`mix` times a predictor, or times its conjugate, at each lag."""
    count, _, size, width = predictor.shape
    factors = np.zeros((count, width, 2, width), complex)
    factors[:, :size, 0, : mix.shape[1]] = mix.swapaxes(1, 2)
    factors[:, :, 1] = (-1j if is_conjugated else 1j) * factors[:, :, 0]
    return (_real(predictor) @ _real(factors)).view(complex).reshape(predictor.shape)


def left_by(plant: Lagged, taps: Complexes, covariance: Complexes) -> Floats:
    """The variance that each mode's taps leave of a signal with these covariances."""
    size, count = taps.shape[1], covariance.shape[-1]
    length = fft.next_fast_len(2 * count)
    delay = np.exp(-2j * np.pi * fft.fftfreq(length))
    error = -fft.fft(taps, length) * fft.fft(plant.weights, length) * delay**plant.first
    error[:, size // 2] += 1
    # Half of the lags stand for all, since the form is Hermitian.
    spectrum = fft.fft(covariance * np.append(1.0, np.full(count - 1, 2.0)), length)
    return np.sum((error[:, :, None] * spectrum).sum(axis=1) * error.conj(), (1, 2)).real / length
