"""Vibration and measured spectra, against Bessel functions, direct sums and closed forms."""

import numpy as np
import pytest
from astropy.io import fits
from scipy.integrate import quad
from scipy.signal import lfilter
from scipy.special import jv

import aoreport as ao

WAVENUMBER = 2 * np.pi / 800e-9
# Turbulence so weak that the vibration stands alone.
CALM = {"atmosphere.outer_scale": "1 cm", "atmosphere.wind_speeds": 1}


def shaken(changes=None, **line):
    line = {"frequency": 48, "rms": "100 nm", "width": 2} | line
    return ao.load_system("magaox", CALM | {"vibration.lines": [line]} | (changes or {}))


def added_variance(system, m, n):
    still = system.replace({"vibration": None})
    first, second = (ao.solve_mode(s, m, n, 8, "si").open_loop_variance for s in (system, still))
    return first - second


def share_of_circle(m, n, direction):
    radius, angle = np.hypot(m, n), np.arctan2(n, m) - np.radians(direction)
    return (4 * jv(2, np.pi * radius) / (np.pi * radius) * np.cos(angle)) ** 2


def oscillator(f, centre, width):
    """A damped oscillator's PSD, normalised by quadrature."""

    def shape(x):
        return 1 / abs(centre**2 - x**2 + 1j * width * x) ** 2

    near = quad(shape, 0, 2 * centre, points=[centre], epsabs=0, limit=500)[0]
    return shape(f) / (near + quad(shape, 2 * centre, np.inf, epsabs=0)[0])


@pytest.mark.parametrize(("m", "n", "direction"), [(1, 0, 0), (1, 1, 30), (-3, 2, 120), (0, 9, 75)])
def test_tilt_projects_on_a_circles_modes_as_a_bessel_function(m, n, direction):
    expected = (WAVENUMBER * 100e-9) ** 2 * share_of_circle(m, n, direction)
    assert added_variance(shaken(direction=direction), m, n) == pytest.approx(expected, rel=1e-3)


def test_tilt_projects_on_a_lopsided_pupil_without_its_piston(tmp_path):
    u = (np.arange(240) + 0.5) / 240 - 0.5
    v = u[:, None]
    pupil = (np.hypot(u, v) < 0.5) & (np.hypot(u - 0.2, v - 0.1) > 0.2)
    fits.writeto(tmp_path / "pupil.fits", pupil.astype(float))
    system = shaken({"telescope.pupil": str(tmp_path / "pupil.fits")}, direction=40)

    tilt = 4 * WAVENUMBER * 100e-9 * (u * np.cos(np.radians(40)) + v * np.sin(np.radians(40)))
    tilt = tilt[pupil] - tilt[pupil].mean()
    for m, n in ((1, 0), (1, -1), (2, 3)):
        expected = abs(np.mean(tilt * np.exp(2j * np.pi * (m * u + n * v))[pupil])) ** 2
        assert added_variance(system, m, n) == pytest.approx(expected, rel=2e-3)


def test_an_angle_on_the_sky_is_a_quarter_diameter_of_wavefront():
    rms = np.radians(2e-3 / 3600) * 6.5 / 4
    expected = (WAVENUMBER * rms) ** 2 * share_of_circle(1, 0, 0)
    assert added_variance(shaken(rms="2 mas"), 1, 0) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("centre", "width"), [(0.5, 0.01), (30, 100), (990, 40), (1500, 5)])
def test_a_line_keeps_its_variance_wherever_it_lies(centre, width):
    system = shaken({"loop.frame_rate": 4000}, frequency=centre, width=width)
    system = system.replace({"loop.frame_rate": 2000})
    expected = (WAVENUMBER * 100e-9) ** 2 * share_of_circle(1, 0, 0)
    assert added_variance(system, 1, 0) == pytest.approx(expected, rel=1e-3)


@pytest.mark.filterwarnings("ignore:a vibration line is 0.1 Hz wide")
@pytest.mark.parametrize(("centre", "width"), [(48, 2), (130, 0.1)])
def test_residual_of_a_line_matches_an_even_sum_over_frequency(centre, width):
    mode = ao.solve_mode(shaken(frequency=centre, width=width), 1, 0, 8)
    f = np.linspace(0, 1000, 100_001)
    psd = oscillator(f, centre, width) * (WAVENUMBER * 100e-9) ** 2 * share_of_circle(1, 0, 0)
    for loop in mode.loops.values():
        residual = psd * abs(loop.etf(f)) ** 2 + mode.noise_psd * abs(loop.ntf(f)) ** 2
        above = psd[-1] * 1000 / 3
        assert loop.variance == pytest.approx(np.trapezoid(residual, f) + above, rel=0.01)
    assert mode.limit_variance < mode.loops["lp"].variance < mode.loops["si"].variance


def test_table_of_tip_and_tilt_gives_the_same_loops_as_the_lines_in_it(tmp_path):
    f = np.arange(0, 1000.1, 0.1)
    tip, tilt = 100**2 * oscillator(f, 48, 4), 30**2 * oscillator(f, 110, 6)
    header = "frequency [Hz],tip [nm2/Hz],tilt [nm2/Hz]"
    np.savetxt(tmp_path / "shake.csv", np.c_[f, tip, tilt], "%.8g", ",", header=header, comments="")
    (tmp_path / "table.toml").write_text('base = "magaox"\n[vibration]\npsd_file = "shake.csv"\n')
    (tmp_path / "lines.toml").write_text(
        'base = "magaox"\n'
        '[[vibration.lines]]\nfrequency = 48\nrms = "100 nm"\nwidth = 4\n'
        '[[vibration.lines]]\nfrequency = 110\nrms = "30 nm"\nwidth = 6\ndirection = 90\n'
    )
    table, lines = (
        ao.solve_mode(ao.load_system(tmp_path / f"{name}.toml"), 1, 2, 8)
        for name in ("table", "lines")
    )
    for name in ("si", "lp"):
        assert table.loops[name].variance == pytest.approx(lines.loops[name].variance, rel=0.01)
    assert table.limit_variance == pytest.approx(lines.limit_variance, rel=0.01)


def test_vibration_that_no_loop_can_follow_costs_its_own_variance_in_strehl_ratio():
    still = ao.load_system("magaox", {"convention": "exact", "telescope.diameter": 3})
    line = {"frequency": 2400, "rms": "20 nm"}
    fast = still.replace({"loop.frame_rate": 5000, "vibration.lines": [line]})
    with_it, without = (
        ao.run(system, 5, "si").strehl["si"][0]
        for system in (fast.replace({"loop.frame_rate": 2000}), still)
    )
    # The modes out of the mirror's reach hold a few per cent of the tilt, and are not all counted.
    k = np.arange(-11, 12)
    m, n = (index[np.hypot(k, k[:, None]) > 0] for index in np.meshgrid(k, k))
    controlled = np.pi / 4 * share_of_circle(m, n, 0).sum()
    assert 0.96 < controlled < np.log(without / with_it) / (WAVENUMBER * 20e-9) ** 2 < 1


def measured(tmp_path, keys):
    path = tmp_path / "system.toml"
    path.write_text(f'base = "magaox"\n[[measured]]\nm = 2\nn = 1\n{keys}\n')
    return ao.load_system(path)


def test_the_models_own_psd_given_as_measured_gives_the_models_loops(tmp_path):
    model = ao.solve_mode(ao.load_system("magaox"), 2, 1, 5)
    table = np.c_[model.frequency, model.psd]
    np.savetxt(tmp_path / "psd.csv", table, "%.12g", ",", header="frequency,psd", comments="")
    given = ao.solve_mode(measured(tmp_path, 'psd_file = "psd.csv"'), -2, -1, 5)
    for name in ("si", "lp"):
        assert given.loops[name].variance == pytest.approx(model.loops[name].variance, rel=0.01)
    assert given.limit_variance == pytest.approx(model.limit_variance, rel=0.02)


def test_a_measured_psd_changes_its_own_mode_alone_and_scales_with_wavelength():
    plain = ao.load_system("magaox", {"telescope.diameter": 1.5, "science.wavelength": "1.6 um"})
    white = {"m": 2, "n": 1, "frequencies": [0, 5, 5.001, 1000], "psd": [1, 1, 0, 0]}
    system = plain.replace({"measured": [white]})
    mode = ao.solve_mode(system, 2, 1, 5, "si")
    assert mode.open_loop_variance == pytest.approx(5 / 2**2, rel=1e-3)

    first, second = (ao.run(each, 5, "si") for each in (plain, system))
    changed = ~np.isclose(second.variance["si"][0], first.variance["si"][0], rtol=0.01, atol=0)
    assert (np.argwhere(changed) - first.extent).tolist() == [[-1, -2], [1, 2]]
    assert second.variance["si"][0][changed] == pytest.approx(mode.loops["si"].variance, rel=1e-3)


def test_loops_designed_from_a_series_leave_the_predicted_residual_on_fresh_data(tmp_path):
    pole = 0.99 * np.exp(2j * np.pi * 60 / 2000)
    rng = np.random.default_rng(3)
    record, fresh = lfilter([1e-3], np.poly([pole, pole.conjugate()]), rng.normal(size=(2, 2**16)))
    np.savetxt(tmp_path / "series.txt", record, "%.8g")
    system = measured(tmp_path, 'series_file = "series.txt"\nsample_rate = "2 kHz"')
    mode = ao.solve_mode(system.replace({"loop.plant": "sampled"}), 2, 1, 8)

    noise = rng.normal(scale=np.sqrt(mode.noise_psd * 1000), size=len(fresh))
    for loop in mode.loops.values():
        forward = np.convolve([0, 0, 0.5, 0.5], loop.gain * loop.b)
        feedback = np.polynomial.polynomial.polyadd(np.append(1, -loop.a), forward)
        residual = fresh - lfilter(forward, feedback, fresh + noise)
        assert loop.variance == pytest.approx(residual.var(), rel=0.1)
    assert mode.loops["lp"].variance < mode.loops["si"].variance / 2
