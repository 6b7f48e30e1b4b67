"""A whole week's figures are the same on the pages, in the files and on the command line."""

import io
import json
import re

import geopandas as gpd
import pandas as pd
import pytest

import tnda_core
from tests.changes.town import plan, town
from tests.ui.test_same_figures import markup, rows_of
from tests.week.test_whole_day import LAST_HOURS, day
from tnda_core.runs import store
from tnda_core.scenario.design_file import design_json
from tnda_core.scenario.storage import save_scenario


@pytest.fixture(params=["changes", "arcs"])
def scored(request):
    arcs = tnda_core.Design.of([("M", "C", 2), ("C", "M", 2), ("C", "S", 1), ("S", "C", 1)])
    return tnda_core.evaluate(day(), plan(LAST_HOURS) if request.param == "changes" else arcs)


def test_the_page_the_report_the_workbook_and_the_commands_agree(scored, show, tnda, tmp_path):
    save_scenario(scored.scenario, city := tmp_path / "city.zip")
    (design := tmp_path / "plan.json").write_bytes(design_json(scored.design, scored.scenario))
    found = json.loads(tnda("evaluate", city, "--design", design, "--json")[1])
    weekday, year = found["days"]["weekday"], found["year"]
    assert found["riders"] == found["timetable"]["riders"] == weekday["riders"] == scored.riders
    assert (weekday["peak_buses"], weekday["block_hours"]) == (
        scored.peak_buses,
        scored.block_hours,
    )
    wanted = {
        name: [f"{x['peak_buses']}", f"${x['operating_cost']:,.0f}"]
        for name, x in (("Weekday", weekday), ("Sunday", found["days"]["sunday"]), ("Year", year))
    }

    def read(rows):
        rows = (row for row in rows if len(row) == 8 and row[0] in wanted)
        return {row[0]: [row[at].partition(" (")[0] for at in (4, 7)] for row in rows}

    app = show("explore", run=store.save_design(scored, "Plan"), view="Buses and hours")
    assert read(rows_of(markup(app))) == wanted
    files = [tmp_path / name for name in ("report.html", "book.xlsx", "map.gpkg", "map.geojson")]
    printed = tnda("evaluate", city, "--design", design, *(f"--export={x}" for x in files))[1]
    assert read(line.split() for line in printed.splitlines()) == wanted
    report = re.sub("<script.*?</script>", "", files[0].read_text("utf-8"), flags=re.S)
    assert read(rows_of(report)) == wanted
    assert f"costs {wanted['Year'][1]} a year" in report
    sheets = pd.read_excel(io.BytesIO(files[1].read_bytes()), None)
    assert sheets["Week"].iloc[-1, [4, 7]].tolist() == pytest.approx(
        [year["peak_buses"], year["operating_cost"]]
    )
    assert sheets["Blocks"]["Bus"].max() == scored.peak_buses
    service = sheets["Service"].groupby("Day")["Cost ($)"].sum()
    assert service["Weekday"] == pytest.approx(scored.money.buses)
    own = {"riders": scored.riders, "buses": scored.peak_buses, "cost": scored.operating_cost}
    for records in (
        gpd.read_file(files[2], layer="figures").to_dict("records"),
        json.loads(files[3].read_bytes())["figures"],
    ):
        listed = {x["key"]: x["value"] for x in records}
        assert {name: listed[name] for name in own} == pytest.approx(own)
    routes = gpd.read_file(files[2], layer="routes")
    assert routes["boardings"].sum() == pytest.approx(weekday["boardings"])


def test_every_page_takes_a_whole_day(scored, show):
    run, key = store.save_design(scored, "Plan"), store.keep_scenario(scored.scenario)
    for view in ("Network", "Routes", "What changes for whom", "Access", "Journeys", "Details"):
        assert "Cost for a weekday" in markup(show("explore", run=run, view=view))
    assert f"{scored.peak_buses} buses</strong>" in markup(show("edit", run=run))
    design, period = show("design", scenario=key), "Design for the travellers of"
    # The recommended method works on the whole timetable, and the paper's on one period.
    assert period not in [box.label for box in design.selectbox]
    assert period in [box.label for box in design.selectbox[0].set_value("grad").run().selectbox]
    settings = show("scenario", scenario=key, part="Settings")
    assert "Start of midday" in [box.label for box in settings.text_input]


def test_a_whole_day_beside_one_period_is_said_to_be_no_comparison(scored, show):
    period = tnda_core.evaluate(town(), plan())
    runs = [store.save_design(period, "Morning"), store.save_design(scored, "Day")]
    for view in ("Side by side", "Difference", "Trade-off"):
        told = [each.value for each in show("compare", runs=runs, show=view).warning]
        assert any("Those of Day are for a whole weekday" in text for text in told)
