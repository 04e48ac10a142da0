"""The image against phase screens through HCIPy's own coronagraphs."""

import numpy as np
import pytest
from optics import QUICK, coronagraph_keys, files_in

from aoreport.pipeline.profiles import ring_means
from aoreport.studies.screen_trial import try_screens

pytest.importorskip("hcipy", reason="needs the simulation extra")

# Changes, the magnitude, and the Strehl ratio that they give.
WEATHER = {
    "good": ({"atmosphere.r0": "42 cm"}, 0, 0.95),
    "lag": ({"atmosphere.r0": "4.2 cm"}, 0, 0.1),
    "noise": ({}, 13.7, 0.14),
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return files_in(tmp_path_factory.mktemp("optics"))


@pytest.mark.parametrize(
    ("coronagraph", "vanes", "weather"),
    [
        *(("perfect", vanes, name) for vanes in (False, True) for name in WEATHER),
        ("order 4", True, "good"),
        ("order 6", False, "lag"),
        ("vortex", True, "good"),
        ("charge 4", False, "lag"),
        ("lyot", False, "good"),
        ("lyot", True, "lag"),
    ],
)
def test_rings_and_peak_match_the_screens(files, coronagraph, vanes, weather):
    changes, magnitude, strehl = WEATHER[weather]
    pupil = {"telescope.pupil": files["pupil"]} if vanes else {}
    system = QUICK.replace(changes | pupil | coronagraph_keys(coronagraph, files))
    trial = try_screens(system, magnitude, 144 if weather == "good" else 432)
    assert trial.strehl == pytest.approx(strehl, abs=0.035)
    inside, outside, peak = trial.errors
    assert inside < 0.2
    assert outside < 0.1
    assert peak < 0.02
    psf = trial.result.psf["si"][0]
    np.testing.assert_allclose(ring_means(psf), ring_means(trial.psf), rtol=0.1)


@pytest.mark.parametrize("coronagraph", ["perfect", "lyot"])
def test_a_static_maps_speckles_fall_where_the_screens_put_them(files, coronagraph):
    keys = {"static.map": files["map"], "atmosphere.r0": 0.4, "telescope.pupil": files["pupil"]}
    trial = try_screens(QUICK.replace(keys | coronagraph_keys(coronagraph, files)), 0, 144)
    model = trial.result.contrast["si"][0]
    bright = trial.contrast > 0.2 * trial.contrast.max()
    bright[len(model) // 2, len(model) // 2] = False
    np.testing.assert_allclose(model[bright], trial.contrast[bright], rtol=0.1)
    np.testing.assert_array_less(trial.errors, (0.2, 0.1, 0.02))


def test_screens_whose_hole_is_cut_from_the_spectrum_are_brighter_at_its_rim():
    # A real loop nulls what leaks across the edge, as the end-to-end tests show. These cannot.
    trial = try_screens(QUICK.replace({"atmosphere.r0": "4 cm", "atmosphere.wind_speeds": 2}), 0)
    ratio = np.divide(*trial.rings)
    assert ratio[QUICK.control_radius - 1] < 0.7
    np.testing.assert_allclose(np.delete(ratio, QUICK.control_radius - 1), 1, atol=0.2)
    assert trial.errors[2] < 0.02
