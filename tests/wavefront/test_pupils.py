"""Real pupils, against FFTs of their pictures and plain sums over spatial frequency."""

from functools import cache

import numpy as np
import pytest
from astropy.io import fits
from scipy import fft, signal

import aoreport as ao
from aoreport.errors import ModelWarning
from aoreport.wavefront.pupil import pupil_of

SIDE, FINE = 400, 3  # the reference's pixels across the pupil, and its samples to a λ/D


def circle(u, v):
    return u**2 + v**2 < 0.25


def annulus(u, v):
    return circle(u, v) & ~circle(u / 0.3, v / 0.3)


def segments(u, v):
    centres = [0, *(8.5 / 25.4 * np.exp(1j * np.pi / 3 * np.arange(6)))]
    lit = sum(circle((u - c.real) * 25.4 / 8.4, (v - c.imag) * 25.4 / 8.4) for c in centres)
    return (lit > 0) & ~circle(u / 0.14, v / 0.14)


def lopsided(u, v):
    """Nothing about it is symmetric, so a transposed or mirrored image shows."""
    return annulus(u, v) & ~((abs(v - 0.53 * u) < 0.01) & (u > 0))


def apodised(u, v):
    return circle(u, v) * np.exp(-4 * (u**2 + v**2))


BUILT_IN = {
    annulus: {"telescope.obscuration": 0.3},
    segments: {"telescope.pupil": "gmt", "telescope.obscuration": 0.14},
}


@cache
def picture(shape, side, samples=4):
    u = (np.arange(side * samples) + 0.5) / (side * samples) - 0.5
    return shape(u, u[:, None]).reshape(side, samples, side, samples).mean(axis=(1, 3))


@cache
def reference_psf(shape):
    k = fft.fftfreq(SIDE * FINE, 1 / SIDE)
    field = fft.fft2(picture(shape, SIDE), (len(k), len(k)))
    pixel = np.sinc(k / SIDE) * np.sinc(k / SIDE)[:, None]
    return k, np.abs(field / field[0, 0] / pixel) ** 2


def as_image(tmp_path, image):
    fits.writeto(tmp_path / "pupil.fits", image, overwrite=True)
    return {"telescope.pupil": str(tmp_path / "pupil.fits")}


def keys_of(shape, tmp_path):
    return BUILT_IN.get(shape) or as_image(tmp_path, picture(shape, 256))


def von_karman(cycles, diameter, outer_scale):
    """rad² in a square of one cycle a diameter, for the presets' r₀ and wavelength."""
    strength = 0.0218 * 0.16 ** (-5 / 3) * (5 / 8) ** 2 / diameter**2
    return strength * ((cycles / diameter) ** 2 + outer_scale**-2.0) ** (-11 / 6)


@pytest.mark.parametrize("shape", [annulus, segments, lopsided, apodised])
def test_psf_is_the_squared_fft_of_the_pupil(shape, tmp_path):
    pupil = pupil_of(ao.load_system("magaox", keys_of(shape, tmp_path)).telescope)
    k, psf = reference_psf(shape)
    near = np.flatnonzero(abs(k) < 30)
    found = pupil.psf(k[near], k[near, None])
    np.testing.assert_allclose(np.sqrt(found), np.sqrt(psf[np.ix_(near, near)]), atol=2e-4)
    assert pupil.psf_integral == pytest.approx(psf.sum() / FINE**2, rel=5e-3)


@pytest.mark.parametrize("shape", [annulus, segments])
def test_far_wings_follow_the_perimeter_over_the_area_squared(shape):
    pupil = pupil_of(ao.load_system("magaox", BUILT_IN[shape]).telescope)
    u, v = np.random.default_rng(5).uniform(-4000, 4000, (2, 200_000))
    assert np.mean(pupil.psf(u, v) / pupil.wings(u, v)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("shape", [annulus, segments, lopsided, apodised])
def test_variances_on_a_real_pupil_match_a_plain_sum_over_spatial_frequency(shape, tmp_path):
    air = {"wind_speeds": 15, "wind_directions": 110, "outer_scale": 6}
    changes = {f"atmosphere.{key}": value for key, value in air.items()}
    system = ao.load_system("magaox", changes | keys_of(shape, tmp_path))
    k, psf = reference_psf(shape)
    spectrum = von_karman(np.hypot(k, k[:, None]), 6.5, 6) * (1 - psf) / FINE**2
    # Frozen flow gives each spatial frequency one temporal frequency, here in bins of 0.05 Hz.
    along = k * np.cos(np.radians(110)) + k[:, None] * np.sin(np.radians(110))
    bins = np.rint(abs(along) * 15 / 6.5 / 0.05).astype(int).ravel()
    f = np.linspace(0, 1000, 20_001)

    for m, n in ((0, 2), (-6, 12), (14, 9)):
        power = np.bincount(bins, (spectrum * np.roll(psf, (FINE * n, FINE * m), (0, 1))).ravel())
        mode = ao.solve_mode(system, m, n, 5, ["si", "lp"])
        assert mode.open_loop_variance == pytest.approx(power.sum(), rel=0.01)
        for loop in mode.loops.values():
            expected = power @ abs(loop.etf(0.05 * np.arange(len(power)))) ** 2
            expected += mode.noise_psd * np.trapezoid(abs(loop.ntf(f)) ** 2, f)
            assert loop.variance == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("shape", [annulus, segments, lopsided])
def test_halo_is_the_variance_convolved_with_the_pupils_own_psf(shape, tmp_path):
    changes = {"telescope.diameter": 2, "convention": "paper"} | keys_of(shape, tmp_path)
    result = ao.run(ao.load_system("magaox", changes), 5, "si")
    k = np.arange(-90, 91)
    psf = reference_psf(shape)[1][np.ix_(FINE * k, FINE * k)]
    variance = von_karman(np.hypot(k, k[:, None]), 2, 25) * (1 - psf)
    window = (slice(90 - result.extent, 91 + result.extent),) * 2
    controlled = result.gain["si"][0] > 0
    variance[window][controlled] = result.variance["si"][0][controlled]

    expected = signal.fftconvolve(variance, psf, "same")[window]
    found = result.contrast["si"][0] * result.strehl["si"][0]
    halo = ~controlled & (found > 0)
    np.testing.assert_allclose(found[halo], expected[halo], rtol=0.01)


@cache
def analytic_circle():
    return ao.run(ao.load_system("magaox"), 0)


@pytest.mark.parametrize(("side", "samples"), [(128, 8), (256, 1)], ids=["smooth", "hard"])
def test_sampled_circle_reproduces_the_analytic_one_in_every_pixel(side, samples, tmp_path):
    # A margin, as most files have, is no part of the diameter.
    image = np.pad(picture(circle, side, samples), ((3, 10), (0, 7)))
    found, expected = (
        ao.run(ao.load_system("magaox", as_image(tmp_path, image)), 0),
        analytic_circle(),
    )
    for name in expected.controllers:
        np.testing.assert_allclose(found.contrast[name], expected.contrast[name], rtol=0.02)
        np.testing.assert_allclose(found.strehl[name], expected.strehl[name], rtol=1e-3)


@pytest.mark.parametrize(("side", "samples"), [(512, 4), (1024, 1)], ids=["smooth", "hard"])
def test_sampled_circle_reproduces_the_giant_telescopes_modes(side, samples, tmp_path):
    analytic = ao.load_system("gmt")
    sampled = analytic.replace(as_image(tmp_path, picture(circle, side, samples)))
    for m, n in ((0, 1), (47, 3), (94, -94)):
        found, expected = (ao.solve_mode(each, m, n, 5) for each in (sampled, analytic))
        assert found.limit_variance == pytest.approx(expected.limit_variance, rel=0.02)
        for name, loop in expected.loops.items():
            assert found.loops[name].variance == pytest.approx(loop.variance, rel=0.02)


def test_a_round_pupils_field_on_a_grid_is_that_at_each_point():
    pupil = pupil_of(ao.load_system("magaox", {"telescope.obscuration": 0.3}).telescope)
    u, v = np.arange(-3, 5, 0.5), np.arange(2, -1, -0.25)
    np.testing.assert_array_equal(pupil.field(u, v[:, None]), pupil.field(*np.meshgrid(u, v)))


@pytest.mark.parametrize("samples", [1, 4], ids=["hard", "smooth"])
def test_obscuration_is_cut_out_of_an_image_too(samples, tmp_path):
    analytic = ao.load_system("magaox", {"telescope.diameter": 2, "telescope.obscuration": 0.3})
    sampled = analytic.replace(as_image(tmp_path, picture(circle, 256, samples)))
    found, expected = (ao.run(each, 5).contrast["lp"] for each in (sampled, analytic))
    np.testing.assert_allclose(found, expected, rtol=0.02)


@pytest.mark.parametrize(("side", "samples", "least"), [(100, 4, 120), (200, 1, 240)])
def test_an_image_too_coarse_for_the_mirror_is_warned_of(side, samples, least, tmp_path):
    system = ao.load_system("magaox", as_image(tmp_path, picture(circle, side, samples)))
    with pytest.warns(ModelWarning, match=f"{side} pixels across, and this mirror needs {least}"):
        ao.solve_mode(system, 1, 1, 5, "si")
    with pytest.warns(ModelWarning, match="pixels across"):
        ao.run(system, 5, "si")
