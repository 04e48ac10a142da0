import base64
import io
import json
import math
import re
from dataclasses import replace

import ipywidgets
import numpy as np
import pytest
from astropy.io import fits
from bs4 import BeautifulSoup
from PIL import Image

import aoreport as ao
from aoreport.plots.style import new_figure
from aoreport.widgets import explore
from aoreport.widgets.camera import Camera
from aoreport.widgets.catalogue import HOMES, find
from aoreport.widgets.explorer import Choice, Explorer, Slider, Text, View
from aoreport.widgets.live import LiveExplorer
from aoreport.widgets.phrases import duration, scientific
from aoreport.widgets.static import static_html

QUICK = [name for name in HOMES if not find(name).slow]


@pytest.fixture(autouse=True)
def _close_widgets():
    yield
    ipywidgets.Widget.close_all()


def line(slope, word, offset):
    figure, ax = new_figure(height=1)
    ax.plot([offset, offset + slope])
    return View(figure, f"{slope} {word} {offset}")


TOY = Explorer(
    "a <b>hint</b>",
    'a "line"',
    [
        Slider("slope", "Slope", "m/s", (1, 2, 3, 4), 2, (1, 2, 4)),
        Choice("word", "Word", {"a": "A", "</script>": "<B>"}, "a", ("a", "</script>")),
        Slider("offset", "Offset", "m", (0, 1), 1),
    ],
    line,
)


@pytest.mark.parametrize("name", HOMES)
def test_defaults_and_static_values_can_be_chosen_live_and_sliders_have_units(name):
    controls = [control for control in find(name).controls if not isinstance(control, Text)]
    assert any(control.static for control in controls)
    for control in controls:
        assert {control.default, *control.static} <= set(control.values)
        assert not control.static or control.default in control.static
        assert isinstance(control, Choice) or control.unit


@pytest.mark.parametrize("name", QUICK)
def test_both_ends_of_every_control_give_a_sentence_and_no_traceback(name):
    live = LiveExplorer(find(name))

    def check(is_piston):
        assert not re.search(r"\b(nan|inf)\b", live.summary.value)
        # The one impossible setting within reach is piston.
        assert ("cannot be computed" in live.summary.value) == is_piston

    check(False)
    for control in find(name).controls:
        widget, (first, *_, last) = live.controls[control.name], control.values
        for value in (first, last):
            if value != control.default:
                widget.value = value
                check((name, control.name, value) == ("wind", "n", 0))
        widget.unobserve(live._update, "value")  # the default has been drawn already
        widget.value = control.default


@pytest.mark.parametrize("name", sorted(set(HOMES) - set(QUICK)))
def test_a_slow_explorer_shows_that_it_is_busy_and_then_a_new_picture(name):
    explorer = find(name)
    if name == "planet":
        small = [
            replace(c, default="magaox") if c.name == "preset" else c for c in explorer.controls
        ]
        explorer = replace(explorer, controls=small)
    live = LiveExplorer(explorer)
    before, said = live.picture.value, []
    live.summary.observe(lambda change: said.append(change.new), "value")
    first = explorer.controls[0]
    live.controls[first.name].value = first.static[-1]
    assert "Computing" in said[0]
    assert "Computing" not in said[-1]
    assert live.picture.value != before


def test_the_static_form_holds_a_frame_for_each_combination_and_its_text_stays_text():
    page = BeautifulSoup(static_html(TOY), "html.parser")
    frames = json.loads(page.script.string)
    assert [frame["summary"] for frame in frames] == [
        f"{slope} {word} 1" for slope in (1, 2, 4) for word in ("a", "</script>")
    ]
    assert page.img["src"] == frames[2]["picture"]
    assert page.img["alt"] == 'a "line"'
    assert page.output.text == "2 m/s"
    assert "Offset = 1 m" in page.text
    assert page.b is None
    picture = Image.open(io.BytesIO(base64.b64decode(frames[0]["picture"].split(",")[1])))
    assert picture.width > 900


def test_a_reused_layout_gives_the_same_picture_as_a_fresh_one():
    camera = Camera()
    fresh, reused = (camera.picture(line(1, "", 0).figure) for _ in range(2))
    assert np.array_equal(fresh, reused)


def test_an_unstable_gain_gets_a_sentence():
    # The integrator's best gain on a bright star is next to the edge of stability.
    view = find("loop").answer({"order": 0, "magnitude": 0, "factor": 1.1})
    assert "the loop is unstable" in view.summary


def test_the_designer_names_a_bad_key_recovers_and_gives_its_maps_as_fits():
    live = LiveExplorer(find("designer"))
    live.controls["more"].value = "atmosphere.r0=<b>"
    assert "atmosphere.r0" in live.summary.value
    assert "&lt;b&gt;" in live.summary.value
    assert (live.picture.layout.visibility, live.download.value) == ("hidden", "")
    live.controls["more"].value = "mirror.pitch=2 cm"
    assert "the designer stops" in live.summary.value

    live.controls["more"].value = "mirror.pitch=50 cm; loop.leak=0.01"
    assert live.picture.layout.visibility == "visible"
    assert "Note:" in live.summary.value  # So coarse a mirror has a low Strehl ratio.
    link = BeautifulSoup(live.download.value, "html.parser").a["href"]
    with fits.open(io.BytesIO(base64.b64decode(link.split(",")[1]))) as result:
        controlled = np.count_nonzero(result["GAIN_SI"].data)
    assert controlled == 13**2 - 1


def test_an_unknown_explorer_is_answered_with_the_names():
    with pytest.raises(ao.InputError, match="headline"):
        explore("headlines")


def test_numbers_read_as_people_write_them():
    assert scientific(9.96e-7) == "1.0×10⁻⁶"
    assert duration(3 * 3600) == "3 hours"
    assert Slider("", "", "m", (), 0).text(math.inf) == "∞ m"
