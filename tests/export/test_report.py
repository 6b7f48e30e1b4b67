"""The board paper, and the caveats that every export must carry. The figures are road.py's."""

import io
import json
import re
import zipfile
from dataclasses import replace

import geopandas as gpd
import pandas as pd
import pytest

from tests.analysis.road import NO_SHUTTLES, ONE_LINE, awkward, planned, scored, town
from tnda_core import simulate
from tnda_core.analysis import appraisal
from tnda_core.analysis.appraisal import appraise
from tnda_core.api import evaluate, evaluate_today
from tnda_core.editing.edits import set_headway
from tnda_core.export import document
from tnda_core.export.document import Paper, Paragraph, Section, TextTable
from tnda_core.export.files import export_bytes
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.export.report import board_paper
from tnda_core.maps.plot import Page
from tnda_core.scenario.scenario import join_caveats
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Result


def sections(evaluation):
    paper = board_paper(appraise(evaluation).simulated())
    return {section.title: section.blocks for section in paper.sections}


def prose(blocks):
    return " ".join(block.text for block in blocks if isinstance(block, Paragraph))


def rows(blocks):
    return {
        row[0]: row[1:] for block in blocks if isinstance(block, TextTable) for row in block.rows
    }


@pytest.fixture
def pages(monkeypatch):
    """The texts on each page of the PDFs that a test writes."""
    found, write = [], Page.write

    def noting(self, file, suffix, *size):
        if suffix == ".pdf":
            found.append([text.get_text() for text in self.axes.texts])
        write(self, file, suffix, *size)

    monkeypatch.setattr(Page, "write", noting)
    return found


def redesign():
    """Today the line runs every half hour, and in the design every quarter."""
    scenario = replace(town(NO_SHUTTLES | {"choice.model": "logit"}), today=gtfs_bytes(planned()))
    return evaluate(scenario, set_headway(ONE_LINE, 1, 15))


def test_a_redesign_stands_against_today_and_its_gain_is_called_modelled():
    found = sections(redesign())
    assert list(found)[:8] == [
        *("Summary", "Scorecard", "Before and after", "Who gains and who loses"),
        *("The routes", "The fleet", "The fit to counts", "Assumptions and limits"),
    ]
    summary = prose(found["Summary"])
    assert summary.startswith("In the model, ") and "Any gain over today is modelled" in summary
    # Half the headway saves 7.5 minutes of waiting.
    assert "the mean trip time falls by 7.5 min" in summary
    assert rows(found["Scorecard"])["Cost for the period"][:3] == ("€176", "€352", "+€176")
    assert rows(found["The routes"])["7"][1] == "15"
    assert rows(found["Appendix: today’s routes"])["7"][1] == "30"


def test_today_has_a_report_of_its_own():
    found = sections(evaluate_today(redesign().scenario))
    assert "The network" in found and " gain" not in prose(found["Summary"])
    assert rows(found["The routes"])["7"][1] == "30"


def test_the_fleet_is_simulated_unless_that_would_take_long(monkeypatch):
    fleet = str(simulate(scored().scenario, scored()).fleet)
    found = sections(scored())
    assert rows(found["The fleet"])["Vehicles"] == (fleet,)
    assert f"puts the shuttle fleet at {fleet}," in prose(found["Summary"])
    monkeypatch.setattr(appraisal, "MOST_SIMULATED_RIDES", 5)
    assert "at most 5 rides, and not 48" in prose(sections(scored())["Summary"])


def test_warnings_name_stops_and_settings_as_a_board_knows_them():
    summary = prose(sections(planned({"limits.riders_per_bus": 2}))["Summary"])
    assert "Stop A to Stop B" in summary and "the limit of 2." in summary
    assert not re.search(r"[a-z]\.[a-z]+_", summary)


def test_the_page_keeps_names_as_text_and_needs_no_network():
    page = export_bytes(appraise(awkward()), ".html").decode()
    paper = page.partition("<script>")[0]
    assert "&lt;b&gt;x&lt;/b&gt;&lt;/script&gt;" in paper
    assert "<b>x</b>" not in page and "<img src=x>" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', paper)


def test_a_long_table_runs_on_under_its_headings_and_loses_no_row(pages):
    grid = TextTable(["Route", "Riders"], [(f"$r{n}$", str(n)) for n in range(110)], [False, True])
    document.pdf_bytes(Paper("A title", "", [Section("Routes", [grid])]))
    assert len(pages) == 3
    for number, page in enumerate(pages, start=1):
        assert {"Route", "Riders", f"Page {number} of 3"} <= set(page)
    found = [text for page in pages for text in page if text.startswith("$r")]
    assert found == [row[0] for row in grid.rows]


@pytest.mark.parametrize(
    "suffix", [".html", ".report.pdf", ".xlsx", ".gpkg", ".geojson", ".json", ".zip"]
)
def test_warnings_and_the_imports_caveats_follow_a_result(suffix, pages, tmp_path):
    description = join_caveats("", ["35% of riders were dropped."])
    evaluation = planned({"description": description, "limits.budget": 1})
    result = Result(
        options=Options(algorithm="lines"),
        design=ONE_LINE,
        objective=0,
        adopting_trips=0,
        adopting_riders=0,
        status="time-limit",
        iterations=1,
        seconds=1,
        method_warnings=("The run was cut short.",),
    )
    path = tmp_path / f"design{suffix}"
    path.write_bytes(data := export_bytes(replace(appraise(evaluation), result=result), suffix))
    read = {
        ".report.pdf": lambda: " ".join(pages[0]),
        ".xlsx": lambda: " ".join(pd.read_excel(path, "Caveats")["Text"]),
        ".gpkg": lambda: " ".join(gpd.read_file(path, layer="notes")["text"]),
        ".json": lambda: str(json.loads(data)["notes"]),
        ".zip": lambda: zipfile.ZipFile(io.BytesIO(data)).read("README.md").decode(),
    }
    text = read.get(suffix, data.decode)()
    for words in ("35% of riders were dropped.", "The run was cut short.", "over the budget"):
        assert words in text
