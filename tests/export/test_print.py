import io
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from tests.analysis.road import AWKWARD, awkward, position, scored
from tnda_core.analysis.appraisal import appraise
from tnda_core.export.files import export_bytes
from tnda_core.export.print_map import print_maps
from tnda_core.maps import plot
from tnda_core.maps.options import LAYERS, MapOptions
from tnda_core.maps.palette import channels, palette
from tnda_core.maps.plot import Page, text_width, wrapped
from tnda_core.maps.views import design_map, design_maps, scenario_map
from tnda_core.scenario.design import Design
from tnda_core.tables.coordinates import great_circle_km

pytestmark = pytest.mark.filterwarnings("error")


def texts(svg):
    """Each text, and how far from the left it stands."""
    found = ET.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return {text.text: float(text.get("x", "nan")) for text in found}


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def test_title_legend_credits_and_names_are_plain_text():
    options = MapOptions(tuple(LAYERS.keys() - {"routes"}), marked_stops=tuple(AWKWARD))
    found = texts(
        export_bytes(replace(appraise(awkward()), title="$x^$ 東京\x01"), ".svg", options)
    )
    assert {"$x^$ 東京", "Bus riders, each way", "@@type <u>", *AWKWARD.values()} <= found.keys()
    assert "<img src=x> $b$. Made with TN-DA Studio." in found
    described = texts(print_maps([scenario_map(awkward().scenario, options)], ".svg"))
    assert "=2+2." in described


@pytest.mark.parametrize(("unit", "km"), [("km", 1), ("mi", 1.609344)])
def test_the_scale_bar_measures_the_map(unit, km):
    options, design = MapOptions(("arcs",)), replace(appraise(scored()), unit=unit)
    found = texts(export_bytes(design, ".svg", options))
    (label,) = (text for text in found if text.endswith(f" {unit}"))
    points_a_km = (found[label] - found["0"]) / (float(label.split()[0]) * km)
    picture = pixels(export_bytes(design, ".png", options))
    on_the_map = picture[:, : int(0.75 * picture.shape[1])]
    bus = np.flatnonzero((on_the_map == channels(palette().bus)).all(axis=2).any(axis=0))
    true_km = great_circle_km(*position("A")[::-1], *position("B")[::-1])
    assert np.ptp(bus) * 72 / 300 / points_a_km == pytest.approx(true_km, rel=0.01)
    assert picture.shape[:2] == pytest.approx((2480, 3508), abs=1)  # A4 at 300 dots an inch.


def test_only_the_chosen_layers_are_printed():
    drawn = design_map(
        scored(), MapOptions(("adoption",), "rejecters", "destination", theme="dark")
    )
    found = texts(print_maps([drawn], ".svg"))
    assert "Still driving by destination" in found
    assert "Hub boardings" not in found


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_comparison_titles_each_map(count):
    designs = {f"Design {n}": scored() if n else scored(design=Design()) for n in range(count)}
    found = texts(print_maps(design_maps(designs, MapOptions()), ".svg", title="Options"))
    assert {"Options", "Road town", *designs} <= found.keys()


def test_maps_of_a_long_flat_town_get_a_page_no_taller_than_they_need():
    maps = design_maps({"One": scored(), "Other": scored(design=Design())}, MapOptions())
    page = ET.fromstring(print_maps(maps, ".svg"))
    width, height = (float(page.get(side).removesuffix("pt")) for side in ("width", "height"))
    assert width == pytest.approx(1190.5, abs=1)
    assert 200 < height < 800  # A3 on its side is 842 points high.


def test_hebrew_is_drawn_from_right_to_left():
    def ink_by_column(text):
        page = Page(palette())
        page.text(5, 20, text, 20)
        return (pixels(page.save(".png", 60, 40)) < 128).all(axis=2).sum(axis=0)

    # The tall lamed comes first, so it must stand to the right of the small yod.
    both, yod = ink_by_column("לי"), ink_by_column("י")
    assert both[: np.flatnonzero(yod)[-1]].tolist() == yod[: np.flatnonzero(yod)[-1]].tolist()
    assert both.sum() > 2 * yod.sum()


def test_long_text_wraps_without_loss():
    text = "A long name " * 9 + "x" * 80
    lines = wrapped(text, 10, 150)
    assert max(text_width(line, 10) for line in lines) <= 150
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")


def test_the_footer_keeps_its_sentences_apart():
    evaluation = scored({"description": "A town (draft)", "credits": "City data"})
    found = texts(export_bytes(appraise(evaluation), ".svg"))
    assert "City data. Made with TN-DA Studio." in found
    assert "A town (draft)." in texts(
        print_maps([scenario_map(evaluation.scenario, MapOptions())], ".svg")
    )


def test_wrapping_measures_each_letter_a_few_times_only(monkeypatch):
    text, measured = "a long list of stops " * 200, []

    def counting(part, *size, **style):
        measured.append(len(part))
        return text_width(part, *size, **style)

    monkeypatch.setattr(plot, "text_width", counting)
    assert " ".join(wrapped(text, 10, 300)) == text.strip()
    assert sum(measured) < 6 * len(text)
