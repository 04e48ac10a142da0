"""Sensors that put a mask in the focal plane, and read the images of the pupil behind it.

A ripple at κ gives each point α of the star's image a speckle at α ± κ. Behind a mask m, they beat
with that point's own light, and the signal is i Σ Ω(α) [m(α + κ) − m(α − κ)] m*(α), where Ω is the
image (Fauvarque et al. 2019). That counts the light which the mask diffracts out of the pupil's
images. So the star's core, which meets the mask's edges, is propagated instead, and only the light
inside is kept.
"""

from abc import abstractmethod
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft
from scipy.special import j0

from aoreport._arrays import Complexes, Floats, Ints
from aoreport.sensor.linear import Linear, Seen, SensorModel
from aoreport.wavefront.pupil import Pupil
from aoreport.wavefront.sampling import positions

#: The pupil through which the core is propagated.
SIDE = 64
#: A wider circle of modulation spends so little time on the edges that the sum is enough.
_WIDEST = 16


class FourierFilter(SensorModel):
    @property
    def modulation(self) -> float:
        """The radius of the circle that the star is moved round, in λ/D."""
        return 0.0

    @abstractmethod
    def propagate(self, fields: Complexes) -> Complexes:
        """A stack of fields behind each part of the mask, the parts along a new first axis."""

    @abstractmethod
    def core_sums(self, weights: Complexes, angles: Floats, index: Ints) -> Complexes:
        """Σ weights(α) m(α + κ), with weights for each part, combined into the sensor's signals.

        α is on a square whose axis is `angles`, and κ on one whose axis is `index`.
        """

    @abstractmethod
    def halo_sums(self, image: Floats, angles: Floats, index: Ints) -> np.ndarray:
        """The same, with the image times m* for the weights."""

    def linear(self, seen: Seen | None) -> Linear:
        reach = max(SIDE // 2, round(2 * self.modulation)) + 16
        if seen is None and self.modulation > _WIDEST:
            seen = Seen(np.zeros((4 * reach,) * 2), np.zeros(0), np.zeros(0))
        index = np.arange(-(reach := max(reach, seen.side // 2 if seen else 0)), reach + 1)
        core, table = 1.0, np.zeros((), complex)
        if seen is not None:
            core, halo = self._halo(seen)
            angles = fft.fftfreq(2 * seen.side, 1 / seen.side)
            table = _signals(self.halo_sums(halo, angles, index))
        flux = 1 - core
        if core:
            weights, inside = self._core
            if reach not in self._core_signals:
                angles = fft.fftfreq(2 * SIDE, 1 / SIDE)
                self._core_signals[reach] = _signals(self.core_sums(weights, angles, index))
            table = table + core * self._core_signals[reach]
            flux += core * inside

        def signal(u: Floats, v: Floats) -> np.ndarray:
            # Far from the star the response no longer changes.
            column, row = (np.clip(np.rint(k), -reach, reach).astype(int) + reach for k in (u, v))
            return table[:, row, column] * self.averaging(u, v) / flux

        return Linear(signal, 1 / flux, self.keys.pixels / flux**2)

    @cached_property
    def _core_signals(self) -> dict[int, Complexes]:
        return {}

    def _halo(self, seen: Seen) -> tuple[float, Floats]:
        """The share of the light that is taken as the core, and the modulated image of the rest."""
        transfer = _transfer(self.pupil, seen.side)
        coherence = np.exp(-seen.half_structure - seen.finer_variance.sum())
        core = float(np.sum(transfer * coherence)) if self.modulation <= _WIDEST else 0.0
        rest = transfer * (coherence - core) / self.pupil.psf_integral / 4
        if self.modulation:
            rest *= _circle(self.modulation, seen.side)
        return core, fft.hfft2(rest[:, : seen.side + 1])

    @cached_property
    def _core(self) -> tuple[Complexes, float]:
        """What stands for Ω m* when only the pupil's images are read, and the light in them."""
        pupil, x, radius = self.pupil.sampled(SIDE), positions(SIDE), self.modulation
        count = 2 * int(np.ceil(np.pi * radius / 2 + 1)) if radius else 1
        turns = np.pi * (np.arange(count) + 0.5) / count
        across, up = (np.exp(2j * np.pi * radius * np.outer(f(turns), x)) for f in (np.cos, np.sin))
        fields = (pupil * across[:, None, :] * up[:, :, None]).astype("c8")
        read = self.propagate(fields) * (pupil > 0.5 * pupil.max())
        energy, weights = count * np.sum(pupil**2), np.zeros((len(read), 2 * SIDE, 2 * SIDE), "c8")
        for turn, field in enumerate(fields):
            weights += _padded(field).conj() * _padded(read[:, turn])
        if radius:
            # The other half of the circle has the conjugate fields, on the opposite faces.
            weights = (weights + np.roll(weights[::-1, ::-1, ::-1], 1, (1, 2)).conj()) / 2
        return np.asarray(weights.conj() / (4 * SIDE**2 * energy), complex), float(
            np.sum(np.abs(read) ** 2) / energy
        )


def _signals(ahead: np.ndarray) -> Complexes:
    return 1j * (ahead - ahead[:, ::-1, ::-1].conj())


def _padded(fields: Complexes) -> Complexes:
    """The transforms at half a λ/D. Columns that are all padding need none."""
    return fft.fft(fft.fft(fields, 2 * SIDE, axis=-2), 2 * SIDE)


@lru_cache(maxsize=2)
def _circle(radius: float, side: int) -> Floats:
    """The transform of the modulation."""
    rho = fft.fftfreq(2 * side, 1 / 2)
    return j0(2 * np.pi * radius * np.hypot(rho, rho[:, None]))


@lru_cache(maxsize=2)
def _transfer(pupil: Pupil, side: int) -> Floats:
    """The pupil's transfer function, which sums to 1."""
    angles = fft.fftfreq(2 * side, 1 / side)
    return fft.irfft2(pupil.psf(angles[: side + 1], angles[:, None]))
