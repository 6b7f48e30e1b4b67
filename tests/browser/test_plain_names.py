"""Names that look like markup stay text. The tests of Explore, Compare and Edit check theirs."""

import io
import zipfile

import pytest

from tests.ui.line_city import DOLLAR, EXPRESSION, FORMULA, HEBREW, SPANISH, TAG, line_city, save
from tnda_core.runs import store
from tnda_core.runs.sweeps.sweep import list_sweeps

pytestmark = pytest.mark.usefixtures("shared_home")

MORE_MARKUP = ":smile: :material/home: :red[a] -> $x$ `c` _b_ [d](e) www.a.org a@b.org ~f~ &amp;"


def assert_shown(tab, name):
    tab.assert_names_are_plain()
    assert name in tab.page.locator("body").inner_text().replace("\u2060", "")


def test_on_every_page(tab):
    name = " ".join([TAG, EXPRESSION, FORMULA, DOLLAR, SPANISH, HEBREW, MORE_MARKUP])
    city = line_city().with_settings({"name": name})
    tab.open(run=save(name=name, scenario=city, notes=name), scenario=store.keep_scenario(city))
    assert_shown(tab, name)
    for page in ("Scenario", "Design", "Sweep", "Explore"):
        tab.go(page)
        if page == "Sweep" and list_sweeps()[0]:
            tab.advance("New sweep", "What if these were different?")
        assert_shown(tab, name)

    assert tab.export("Interactive report").count(TAG.encode()) == 0
    with zipfile.ZipFile(io.BytesIO(tab.export("GTFS"))) as feed:
        assert TAG in feed.read("stops.txt").decode("utf-8")
    assert tab.export("GeoPackage").startswith(b"SQLite")
    assert tab.export("Excel workbook").startswith(b"PK")
