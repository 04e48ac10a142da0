"""The vortex coronagraph: a focal-plane phase of the charge times the azimuth."""

from functools import lru_cache

import numpy as np
import scipy
from scipy import fft
from scipy.special import jv

from aoreport._arrays import Complexes, Floats
from aoreport.coronagraph.optics import Focus, Parts, polynomials
from aoreport.coronagraph.response import Response, filtered


class Vortex(Response):
    def __init__(self, parts: Parts, focus: Focus) -> None:
        super().__init__(parts, focus)
        charge, optics = parts.coronagraph.charge, self.optics
        self.influence = 6.0 + charge
        # Half-λ/D pixels cannot hold the centre, which is sampled through its transform.
        angles, rho = Focus(focus.side, 2).angles, focus.separations
        (sky, spin), (plane, turn) = _polar(angles, charge), _polar(rho, charge)
        kernel = _centre(charge)(plane) * turn
        self._mask = spin * (1 - _centre_share(sky))
        self._mask += fft.fft2(kernel) / focus.side**2
        # The grid's last row and column have no opposites, and would break the mask's symmetry.
        self._mask = (self._mask + np.roll(self._mask[::-1, ::-1], 1, (0, 1))) / 2
        # A clear disc times a polynomial of a degree below half the charge is sent wholly outside
        # that disc. Taking those out first keeps the null that sampling would spoil.
        self._nulled = polynomials(optics.circle, charge // 2)
        if np.sum(optics.stop[optics.circle == 0]) > 1e-4 * optics.stop.sum():
            self._nulled = self._nulled[:0]

    def forward(self, wave: np.ndarray) -> np.ndarray:
        return self.optics.stop * filtered(self._passed(self.optics.entrance * wave), self._mask)

    def backward(self, wave: np.ndarray) -> np.ndarray:
        # With an even charge the mask is symmetric through its centre, and is its own transpose.
        return self.optics.entrance * self._passed(filtered(self.optics.stop * wave, self._mask))

    def _passed(self, field: np.ndarray) -> np.ndarray:
        amplitudes = np.tensordot(field, self._nulled, ((-2, -1), (1, 2)))
        return field - np.tensordot(amplitudes, self._nulled, 1)


def _polar(axis: Floats, charge: int) -> tuple[Floats, Complexes]:
    """The radius on a square with this axis, and exp(i × charge × azimuth)."""
    radius = np.sqrt(axis**2 + axis[:, None] ** 2)
    unit = np.asarray(axis + 1j * axis[:, None], complex) / np.maximum(radius, 1e-300)
    return radius, unit**charge


def _centre_share(radius: Floats) -> Floats:
    return np.exp(-(np.square(np.minimum(radius / 5, 2.0) ** 2) ** 2))


@lru_cache(maxsize=4)
def _centre(charge: int) -> "scipy.interpolate.CubicSpline":
    """The radial part of the transform of the mask's centre, against separation in diameters."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    radius, rho = 4 * (nodes + 1), np.linspace(0, 1.5, 301)
    rings = 8 * np.pi * weights * radius * _centre_share(radius)
    return scipy.interpolate.CubicSpline(
        rho, (-1) ** (charge // 2) * jv(charge, 2 * np.pi * np.outer(rho, radius)) @ rings
    )
