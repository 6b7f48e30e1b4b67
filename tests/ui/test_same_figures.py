"""Each headline figure is the same on every page, in every file and on the command line.

What is expected is worked out here from `evaluate`, `evaluate_today` and `simulate` alone. A new
page or format that shows a figure gets a reader in this file.
"""

import html
import io
import json
import re
import shutil
import zipfile
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pytest
import streamlit as st
from typer.testing import CliRunner

import tnda_core
from tests.runs.test_format_2 import DRAWN, GRAD, LINES, LOCKED, SAVED, SWEEP
from tnda_core.cli.commands import app as command_line
from tnda_core.maps.plot import Page
from tnda_core.runs import disk, store
from tnda_core.runs.sweeps.sweep import FIGURES, PointFigures, get_sweep, point_folder
from tnda_core.units import count_text

SCENARIO = "b8c07cfe9edfe9b3"
LABELS = {
    "riders": "Riders",
    "drivers_won": "Drivers won",
    "minutes": "Trip time",
    "stranded": "Stranded",
    "cost": "Cost for the period",
    "cost_per_rider": "Cost a rider",
    "shuttles": "Shuttles needed",
}
PLAN = "changes to today"
MAPS = ("PNG", "SVG", "PDF")


@pytest.fixture(autouse=True)
def saved(home):
    shutil.copytree(SAVED / "home", home)


@pytest.fixture
def files(monkeypatch):
    """Presses a download button of the page that was last drawn, by its label."""
    buttons, draw = {}, st.download_button

    def noting(label, data, **more):
        buttons[label] = data
        return draw(label, data, **more)

    monkeypatch.setattr(st, "download_button", noting)
    return lambda label: buttons[label]() if callable(buttons[label]) else buttons[label]


@pytest.fixture
def drawn_text(monkeypatch):
    """All that is written on pictures and pages of print, which cannot be read back as text."""
    texts, write = [], Page.write

    def noting(self, *more):
        texts.extend(text.get_text() for text in self.axes.texts)
        return write(self, *more)

    monkeypatch.setattr(Page, "write", noting)
    return texts


def expected(run_id, simulated=False):
    """The figures of a run, or with none of today."""
    scenario = store.open_scenario(SCENARIO)
    today = tnda_core.evaluate_today(scenario)
    if run_id is None:
        return figures_of(today, today) | {"shuttles": 0}
    design = store.get_run(run_id).design
    shown = tnda_core.evaluate(scenario, design, timetable=True)
    figures, wrong = (
        figures_of(each, today) for each in (shown, tnda_core.evaluate(scenario, design))
    )
    differ = as_text(figures)["minutes"] != as_text(wrong)["minutes"]
    assert differ != bool(design.base), "The scorings must differ, where there are two."
    fleet = tnda_core.simulate(scenario, design, seats=2).fleet if simulated else None
    return figures | {"shuttles": fleet if shown.money.feeders else 0}


def figures_of(shown, today):
    riding = shown.trips[shown.trips["riding"] > 0]
    return {
        "riders": shown.riders,
        "drivers_won": shown.adopting_riders - today.adopting_riders,
        "minutes": (riding["riding"] * riding["minutes"]).sum() / shown.riders,
        "stranded": shown.stranded_riders,
        "cost": shown.operating_cost,
        "cost_per_rider": shown.operating_cost / shown.riders,
        "boardings": shown.hops["boardings"].sum(),
    }


def as_text(figures):
    forms = {"minutes": "{:.1f} min", "cost": "${:,.0f}", "cost_per_rider": "${:.2f}"}
    return {
        key: "not simulated"
        if n is None
        else forms[key].format(n)
        if key in forms
        else count_text(n)
        for key, n in figures.items()
    }


def only(figures, keys=LABELS):
    return {key: figures[key] for key in keys}


def same(found, wanted):
    """Numbers, of which a missing one is None."""
    return {key: None if pd.isna(n) else n for key, n in found.items()} == pytest.approx(wanted)


def markup(app):
    return "".join(each.proto.body for each in app.get("html"))


def rows_of(page):
    """The texts in each row of the tables of some HTML, less the marks on flagged figures."""
    page = re.sub(r'<thead>.*?</thead>|<span class="flag".*?</span>| \*(?=<)', "", page)
    return [
        [html.unescape(re.sub("<.*?>", "", cell)).strip() for cell in cells]
        for row in re.findall("<tr.*?</tr>", page, re.S)
        for cells in [re.findall("<t[dh].*?>(.*?)</t[dh]>", row, re.S)]
    ]


def column(rows, at):
    """A column of a scorecard, by the keys of its figures. Blank cells do not count."""
    filled = [[cell for cell in row if cell] for row in rows]
    return {
        key: next(row[at] for row in filled if row[1:] and row[0] == label)
        for key, label in LABELS.items()
    }


def check_scorecard(rows, own, before):
    assert column(rows, 2 if before else 1) == only(as_text(own))
    assert not before or column(rows, 1) == only(as_text(before))


def check_tiles(app, own):
    tiles = dict(re.findall('data-figure="(\\w+)".*?class="value">(.*?)<', markup(app)))
    tiles.pop("buses", None)
    assert len(tiles) >= 5 and tiles == only(as_text(own), tiles)


def check_records(records, own, before):
    by_key = {record["key"]: record for record in records}
    assert same({key: by_key[key]["value"] for key in LABELS}, only(own))
    if before:
        assert same({key: by_key[key]["baseline_value"] for key in LABELS}, only(before))


def check_map(words, own, is_today):
    text = as_text(own)
    assert f"at {text['cost']} for the period. {text['riders']} riders" in words
    assert is_today or f"Drivers won from today: {text['drivers_won']}." in words
    assert not own["stranded"] or f"Stranded with no car: {text['stranded']}." in words
    assert words.count("over the budget") == (own["cost"] > 1179.21)


def check_files(file, drawn_text, own, before, is_today, tmp_path):
    """`file` gives a file's bytes by the label of its button."""
    text = as_text(own)
    check_scorecard(
        rows_of(file("Interactive report").decode().partition("<script>")[0]), own, before
    )

    drawn_text.clear()
    file("Board report (PDF)")
    cells = " | ".join(drawn_text).replace(" * |", " |")
    for key, label in LABELS.items():
        old = f"{as_text(before)[key]} | " if before else ""
        assert f"{label} | {old}{text[key]} |" in cells

    book = pd.read_excel(io.BytesIO(file("Excel workbook")), sheet_name=None)
    card = book["Scorecard"].set_index(
        book["Scorecard"]["Figure"].str.replace(r" \(.*", "", regex=True)
    )
    for at, wanted in enumerate(filter(None, (before, own)), 1):
        assert same({key: card.loc[label].iloc[at] for key, label in LABELS.items()}, only(wanted))
    papers = book["Figures"].set_index("Figure")["This design"]
    assert papers[["Operating cost", "Stranded"]].tolist() == pytest.approx(
        [own["cost"], own["stranded"]]
    )
    assert book["Routes"]["Boardings"].sum() == pytest.approx(own["boardings"])
    assert book["Trips"]["Riding"].sum() == pytest.approx(own["riders"])

    (package := tmp_path / "read.gpkg").write_bytes(file("GeoPackage"))
    check_records(gpd.read_file(package, layer="figures").to_dict("records"), own, before)
    assert gpd.read_file(package, layer="hops")["boardings"].sum() == pytest.approx(
        own["boardings"]
    )
    collection = json.loads(file("GeoJSON"))
    check_records(collection["figures"], own, before)
    routes = [
        x["properties"] for x in collection["features"] if x["properties"]["layer"] == "routes"
    ]
    assert sum(route["boardings"] for route in routes) == pytest.approx(own["boardings"])

    for label in MAPS:
        drawn_text.clear()
        picture = file(label)
        words = ElementTree.fromstring(picture).itertext() if label == "SVG" else drawn_text
        check_map(" ".join(" ".join(words).split()), own, is_today)

    if not is_today:
        check_records(json.loads(file("Design as JSON"))["figures"], own, before)
        feed = zipfile.ZipFile(io.BytesIO(file("GTFS")))
        readme = (feed.comment or feed.read("README.md")).decode()
        assert f"has {text['riders']} riders" in readme and f"cost of {text['cost']}." in readme


def printed(*arguments):
    done = CliRunner().invoke(
        command_line, [str(each) for each in arguments], catch_exceptions=False
    )
    assert done.exit_code == 0
    return [re.split(r"\s{2,}", line) for line in done.stdout.splitlines()]


def save_plan():
    changes = [
        {"type": "remove", "route": "3"},
        {"type": "headway", "route": "1", "start": "06:00", "end": "09:00", "minutes": 12},
    ]
    design = store.get_run(DRAWN).design.changed(base="today", changes=changes)
    return store.save_design(tnda_core.evaluate(store.open_scenario(SCENARIO), design), "Plan")


def simulate_in_explore(show, run_id):
    app = show("explore", run=run_id, view="Shuttles")
    next(box for box in app.number_input if box.label == "Seats").set_value(2)
    next(button for button in app.button if button.label == "Simulate").click().run()
    assert not (app.exception or app.error)


@pytest.mark.parametrize(
    ("run_id", "simulated", "against"),
    [
        (GRAD, False, None),
        (GRAD, True, LINES),
        (LINES, False, GRAD),
        (DRAWN, True, None),
        (PLAN, True, LINES),
    ],
)
def test_a_design(run_id, simulated, against, show, files, drawn_text, tmp_path):
    run_id = save_plan() if run_id == PLAN else run_id
    if simulated:
        simulate_in_explore(show, run_id)
    own, today, before = expected(run_id, simulated), expected(None), expected(against)
    text, name = as_text(own), store.get_run(run_id).name

    explore = show("explore", run=run_id)
    if against:
        explore.selectbox(f"against-{run_id}").set_value(against).run()
    check_tiles(explore, own)
    check_scorecard(rows_of(markup(explore)), own, before)
    check_files(files, drawn_text, own, before, False, tmp_path)
    assert ["Boardings", text["boardings"]] in rows_of(
        markup(show("explore", run=run_id, view="Routes"))
    )

    design = show("design", run=run_id)
    check_tiles(design, own)
    check_scorecard(rows_of(markup(design)), own, today)
    listed = " | ".join(cell.value for cell in design.text)
    assert f"{text['riders']} | {text['drivers_won']} | {text['cost']}" in listed

    edit = show("edit", run=run_id)
    check_tiles(edit, own)
    assert column(rows_of(markup(edit)), 2) == only(text)
    check_records(json.loads(files("GeoJSON"))["figures"], own, None)

    other = against or LOCKED
    compare = show("compare", runs=[run_id, other], show="Trade-off")
    if against:
        next(box for box in compare.selectbox if box.label == "Changes are from").set_value(
            other
        ).run()
    rows = rows_of(markup(compare))
    leading = list(LABELS)[:6]
    assert next(row for row in rows if row[0] == name)[1::2] == [text[key] for key in leading]
    assert [name, text["cost"], text["riders"]] in rows
    book = pd.read_excel(io.BytesIO(files("Excel workbook")), sheet_name=None)
    change = f"{name} − {store.get_run(against).name if against else 'Today'}"
    for sheet in ("Scorecard", "Figures"):
        found = book[sheet].set_index("Figure").loc["Stranded", change]
        assert found == pytest.approx(own["stranded"] - before["stranded"])
    card = book["Scorecard"].set_index("Figure")[name]
    assert same(
        dict(
            zip(
                LABELS,
                (card[card.index.str.fullmatch(rf"{x}( \(.*)?")].item() for x in LABELS.values()),
                strict=True,
            )
        ),
        only(own),
    )

    check_scorecard(printed("runs", run_id), own, today)


def test_today(show, files, drawn_text, tmp_path):
    own, explore = expected(None), show("explore", today=SCENARIO)
    check_tiles(explore, own)
    check_scorecard(rows_of(markup(explore)), own, None)
    check_files(files, drawn_text, own, None, True, tmp_path)
    check_scorecard(printed("evaluate", SAVED / "scenario", "--today"), own, None)
    compare = show("compare", runs=["today", GRAD])
    next(box for box in compare.selectbox if box.label == "Changes are from").set_value(GRAD).run()
    row = next(row for row in rows_of(markup(compare)) if row[0] == "Today")
    assert row[1::2] == [as_text(own)[key] for key in list(LABELS)[:6]]


def test_the_baseline_stays_when_another_design_is_taken_out(show):
    compare = show("compare", runs=["today", LINES, GRAD])
    compare.selectbox("compare-against").set_value(GRAD).run()
    compare.multiselect("compared-picker").set_value([LINES, GRAD]).run()
    assert compare.selectbox("compare-against").value == GRAD


SUFFIXES = {
    "Interactive report": ".html",
    "Board report (PDF)": ".report.pdf",
    "Excel workbook": ".xlsx",
    "GeoPackage": ".gpkg",
    "GeoJSON": ".geojson",
    "Design as JSON": ".json",
    "GTFS": ".zip",
} | {label: f".{label.lower()}" for label in MAPS}


def test_the_library(drawn_text, tmp_path):
    scenario = store.open_scenario(SCENARIO)
    hubs, lines = (tnda_core.evaluate(scenario, store.get_run(x).design) for x in (GRAD, LINES))
    fleet = tnda_core.simulate(scenario, hubs, seats=2)
    own, before = expected(GRAD, simulated=True), expected(LINES)

    def file(label):
        tnda_core.save(
            hubs, path := tmp_path / f"saved{SUFFIXES[label]}", against=lines, simulation=fleet
        )
        return path.read_bytes()

    check_files(file, drawn_text, own, before, False, tmp_path)
    assert same(only(tnda_core.scorecard(hubs, lines, simulation=fleet)["This design"]), only(own))
    assert same(only(tnda_core.compare({"a": lines, "b": hubs})["a"]), only(before))
    assert tnda_core.routes(hubs)["Boardings"].sum() == pytest.approx(own["boardings"])
    assert tnda_core.geodata(hubs)["hops"]["boardings"].sum() == pytest.approx(own["boardings"])


def test_the_command_line(drawn_text, tmp_path):
    own, today = expected(LINES), expected(None)

    def file(label):
        path = tmp_path / f"written{SUFFIXES[label]}"
        rows = printed(
            "evaluate", SAVED / "scenario", "--design", SAVED / "design.json", "--export", path
        )
        check_scorecard(rows, own, today)
        return path.read_bytes()

    check_files(file, drawn_text, own, today, False, tmp_path)


def test_a_sweeps_point(show, files):
    point = get_sweep(SWEEP).runs[1].id
    own = expected(point)
    text = as_text(own)
    check_tiles(show("explore", run=point), own)
    assert ["$1,500", text["riders"], text["cost"]] in [
        row[:3] for row in rows_of(markup(show("sweep", sweep=SWEEP)))
    ]
    keys = ("riders", "drivers_won", "stranded")
    wanted = pytest.approx([own[key] for key in (*keys, "cost")])
    table = show("sweep", sweep=SWEEP, view="Table").dataframe[0].value
    people = table.loc[1, ["Riders", "Drivers won", "Stranded riders"]]
    assert [f"{count:g}" for count in people] == [text[key] for key in keys]
    assert table.loc[1, "Operating cost ($)"] == pytest.approx(own["cost"])
    for label, read in (("Download CSV", pd.read_csv), ("Download Excel", pd.read_excel)):
        row = read(io.BytesIO(files(label))).loc[1]
        assert row[["riders", "drivers_won", "stranded", "agency_cost"]].tolist() == wanted
    assert [text["riders"]] == [
        row[1] for row in printed("sweep", "--resume", SWEEP) if point in row
    ]


def test_a_sweeps_plots_have_today_and_warn_of_broken_limits(show):
    table = show("sweep", sweep=SWEEP, view="Table").dataframe[0].value
    stored = disk.read(path := point_folder(SWEEP, 1).path / FIGURES, PointFigures)
    broken = stored.appraised | {"keeps_limits": 0.0, "broken_limits": "losing share"}
    disk.write(path, stored.model_copy(update={"appraised": broken}))
    app = show("sweep", sweep=SWEEP, view="Sensitivity")
    (data,) = app.get("vega_lite_chart")[0].proto.datasets
    plotted = pa.ipc.open_stream(data.data.data).read_pandas()
    assert plotted["today"].round().tolist() == [table["Riders"].iloc[-1]] * len(plotted)
    assert plotted["shape"].tolist() == ["circle", "cross"]
    assert "1 point breaks a limit" in app.warning[0].value


def test_the_shuttles_view_prints_its_own_map(show, files):
    simulate_in_explore(show, GRAD)
    app = show("explore", run=GRAD, view="Shuttles")
    assert b"The shuttles as the period begins" in files("SVG")
    app.button_group("shuttle-map-shows").set_value("waits").run()
    assert b"Mean wait, minutes" in files("SVG")
