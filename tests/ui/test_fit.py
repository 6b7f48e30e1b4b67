"""Counts, markets and ranges, as the pages, the maps and the files show them."""

import re
from dataclasses import replace
from functools import cache
from html import unescape
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.changes.town import plan
from tests.ui.test_same_figures import markup, rows_of
from tests.week.test_whole_day import LAST_HOURS, day
from tnda_core import api
from tnda_core.analysis.appraisal import appraise
from tnda_core.analysis.forecast import fit_of, fit_rows, likely_change
from tnda_core.analysis.ranges import doubt, range_words
from tnda_core.analysis.scorecard import _why_boardings_differ
from tnda_core.errors import InputError
from tnda_core.export.document import Maps, Paragraph, Plot, TextTable, Tiles, picture_svg
from tnda_core.export.print_map import _result, who_rides
from tnda_core.export.report import board_paper
from tnda_core.export.workbook import design_sheets
from tnda_core.importers.calibration.step import calibrated
from tnda_core.importers.demand.market_trips import MARKET_SETTINGS
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.maps.fit import fit_points
from tnda_core.maps.options import MapOptions, named_layers
from tnda_core.maps.palette import palette
from tnda_core.maps.routes import short_name
from tnda_core.maps.views import design_map, fit_map
from tnda_core.model.forecast import Forecast
from tnda_core.runs import store
from tnda_core.scenario.fit import fit_sentences, uncounted_sentence
from tnda_core.ui.import_city import draft as drafts
from tnda_core.ui.scenario.setting_rules import COUNT, idle_settings, preset_changes
from tnda_core.ui.scenario.settings import _with_riders_today
from tnda_core.ui.scenario.views import counts

COUNTS = "route_id,boardings\nr1,900\nr2,1\n*Ghost*,7\n"
ODD = "=<b>College</b>"


@cache
def in_markets():
    """Trips from W are of one market, and all others of another."""
    trips = (scenario := day(choice__model="logit")).trips
    market = pd.array(np.where(trips["origin"] == "W", ODD, "work"), "str")
    return replace(scenario, trips=trips.assign(market=market, own_bias=0.5))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    (path := tmp_path_factory.mktemp("counts") / "counts.csv").write_text(COUNTS)
    return calibrated(in_markets(), [path], Reader(Recipe(), StepReport(title="")))


def changed(scenario):
    return appraise(api.evaluate(scenario, plan(LAST_HOURS)))


def layer(drawn, name):
    return next(each for each in drawn.layers if each.name == name)


def test_the_page_the_report_and_the_workbook_have_one_fit(fitted, show):
    rows = fit_rows(fit_of(fitted))
    appraisal = changed(fitted.with_settings({"limits.budget_share": 2}))
    app = show("scenario", scenario=store.keep_scenario(fitted), part="Counts")
    shown = [tuple(row) for row in rows_of(markup(app))]
    assert set(rows[1:]) <= set(shown)
    assert ("counts.csv", "4", "*Ghost*") in [row[:3] for row in shown]
    sections = {each.title: each.blocks for each in board_paper(appraisal).sections}
    blocks = {type(block): block for block in sections["The fit to counts"]}
    assert [tuple(blocks[TextTable].headings), *blocks[TextTable].rows] == rows
    assert Maps in blocks
    assert b"Counted boardings" in picture_svg(blocks[Plot])
    every = [block for each in sections.values() for block in each]
    test = fit_sentences(fit_of(fitted))[1]
    assert sum(test in block.text for block in every if isinstance(block, Paragraph)) == 1
    listed = {row[0]: row[1:] for x in every if isinstance(x, TextTable) for row in x.rows}
    assert listed["Budget"][0] == f"{2 * appraisal.today.operating_cost:,.0f}"
    assert "Not known: added to match the counts" in listed
    sheets = design_sheets(appraisal)
    assert sheets["Fit"]["Counted"].dropna().tolist() == [900, 1]
    assert sheets["Trips"]["Market"].tolist() == fitted.trips["market"].tolist()
    figures = {figure.label: figure.value for figure in counts(fitted)}
    assert figures["Markets"] == 2
    modelled = fitted.trips.query("kind == 'latent' and market != 'unexplained'")
    assert figures["Other journeys"] == pytest.approx(modelled["riders"].sum())
    assert figures["Boardings added to match the counts"] == pytest.approx(
        fit_of(fitted).routes[0].unexplained
    )


def test_routes_and_points_are_coloured_by_their_miss(fitted):
    routes = layer(fit_map(fitted, MapOptions()), "routes")
    meaning = {key.colour: key.label for key in routes.legend.keys}
    on_the_map = {line.tip[1]: meaning[line.colour] for line in routes.lines if line.tip[1:]}
    points = fit_points(fit_of(fitted), palette())
    plotted = dict(zip(points.table["Counted"], points.table["colour"].map(meaning), strict=True))
    assert plotted == {"900": "Within 20%", "1": "Over double"}
    assert on_the_map.items() >= plotted.items()
    assert on_the_map.get("–", "Not counted") == "Not counted"
    assert all(0 <= points.share(x) < 1 for x in points.table[["x", "y"]].to_numpy().ravel())
    assert points.table["right"].tolist() == points.table["Route"].tolist()


def test_one_range_is_on_the_pages_and_in_the_files(show):
    appraisal = changed(in_markets())
    expected, sentence = appraisal.forecast, uncounted_sentence(in_markets().trips)
    words, unchecked = f"Likely {expected.range_text}", "not checked against counts"
    run = store.save_design(appraisal.evaluation, "Plan")
    for app in (show("explore", run=run), show("compare", runs=["today", run])):
        html = unescape(markup(app))
        assert re.findall('class="range"[^>]*>([^<]*)', html) == [words]
        assert f'title="{sentence}">{unchecked}<' in html
    sections = {each.title: each.blocks for each in board_paper(appraisal).sections}
    (tiles,) = (block for block in sections["Summary"] if isinstance(block, Tiles))
    assert tiles.tiles[0].more == [words, unchecked]
    assert sections["The fit to counts"] == [Paragraph(sentence)]
    assert tuple(design_sheets(appraisal)["Forecast"].iloc[0, 1:4]) == expected
    assert f"{expected.range_text} from today, {unchecked}" in who_rides(appraisal)
    assert range_words(appraisal.against(appraisal)) == f"{words} from today"
    assert (range_words(appraisal.baseline), doubt(appraisal.baseline)) == (
        "",
        (unchecked, sentence),
    )
    assert _result(appraisal).endswith(f"{words} from today, {unchecked}")


def test_a_range_that_spans_zero_is_in_sight_and_is_no_gain_or_loss(show, monkeypatch):
    for module in ("appraisal", "flags"):
        monkeypatch.setattr(
            f"tnda_core.analysis.{module}.forecast", lambda *_: Forecast(25, -9, 60)
        )
    strict = {"limits.budget": 1, "limits.max_losing_share": 0.01}
    scored = api.evaluate(in_markets().with_settings(strict), plan(LAST_HOURS))
    app = show("explore", run=store.save_design(scored, "Plan"))
    tile = re.search('data-figure="riders".*?data-figure', markup(app))[0]
    assert 'class="change "' in tile and 'class="range unsure"' in tile
    assert "spans zero" in app.warning[0].value


@pytest.mark.parametrize(("ends", "words"), [((1.6, 2.4), "about +2"), ((-0.4, 0.4), "no change")])
def test_a_range_whose_ends_read_alike_is_one_figure(ends, words):
    assert likely_change(Forecast(sum(ends) / 2, *ends)) == words


def test_a_mean_count_keeps_its_decimal_and_a_label_stays_within_the_plot(fitted):
    fit = fit_of(fitted)
    first = fit.routes[0].model_copy(update={"counted": 885.5, "name": "Crosstown Express"})
    table = fit_points(fit.model_copy(update={"routes": (first, *fit.routes[1:])}), palette()).table
    assert table.iloc[0][["Counted", "left", "right"]].tolist() == ["885.5", "Crosstown…", ""]


@pytest.mark.parametrize(
    ("name", "short"),
    [("Route 1 Red Cliffs (A)", "1 A"), ("Route 4 Sunset", "4"), ("5 Points", "5 Points")],
)
def test_a_long_name_is_shown_by_its_number(name, short):
    assert short_name(name) == short


def test_riders_and_boardings_that_move_apart_are_explained():
    def told(riders, boardings):
        before = SimpleNamespace(riders=100, boardings=140)
        return _why_boardings_differ(before, SimpleNamespace(riders=riders, boardings=boardings))

    assert "fewer of your buses: 1.20 on average, against 1.40" in told(110, 132)[0]
    assert told(110, 150) == told(100, 130) == []


@pytest.mark.parametrize("measure", ["adoption", "adopters", "rejecters", "adoption-rate"])
def test_adoption_is_of_one_market(measure):
    scored = changed(in_markets()).evaluation

    def hexagons(*more):
        return layer(design_map(scored, named_layers([measure, "hexagons", *more])), "adoption")

    every, one, other = hexagons(), hexagons(f"market={ODD.lower()}"), hexagons("market=work")
    # Each hexagon has one stop, and so one market.
    assert len(one.areas) == 1
    assert sorted(x.tip for x in (*one.areas, *other.areas)) == sorted(x.tip for x in every.areas)
    assert other.legend.title == f"{every.legend.title}: work market"
    with pytest.raises(InputError, match=r"no market 'school'.*work"):
        hexagons("market=school")


def test_a_count_of_riders_scales_markets_and_gives_way_to_a_fit(fitted):
    scaled = _with_riders_today(in_markets(), 50)
    assert api.evaluate_today(scaled).riders == pytest.approx(50, rel=1e-3)
    assert scaled.settings == in_markets().settings
    assert COUNT in idle_settings(fitted).keys() - idle_settings(in_markets()).keys()
    assert not preset_changes(in_markets()).keys() & MARKET_SETTINGS
    assert preset_changes(day()).keys() & MARKET_SETTINGS


def test_an_import_uses_counts_and_markets_for_a_whole_day_alone(tmp_path):
    draft, file = drafts.ImportDraft(), tmp_path / "file"
    draft.values |= {"today": [file], "counts": [file], "today_riders": 9, "markets": file}

    def used():
        return draft.given("demand").keys() | draft.given("scenario").keys()

    assert used() == {"counts", "markets"}
    draft.values["no_markets"] = True
    assert used() == {"counts", "no_markets"}
    draft.values["whole_day"] = False
    assert used() == {"today_riders"}


def test_naming_an_import_does_not_calibrate_it_again(monkeypatch):
    steps = []

    def work(step, *_):
        steps.append(step)
        return in_markets() if step == "scenario" else None

    monkeypatch.setattr(drafts, "_work", work)
    (draft := drafts.ImportDraft()).outcome("scenario")
    draft.values["name"] = "Mine"
    assert (draft.outcome("scenario").result.settings.name, steps.count("scenario")) == ("Mine", 1)
    draft.values["fare"] = 3
    draft.outcome("scenario")
    assert steps.count("scenario") == 2


@pytest.mark.parametrize("part", ["Counts", "Settings"])
def test_the_scenario_page_says_when_today_has_left_the_counts(fitted, show, part):
    def told(scenario):
        app = show("scenario", scenario=store.keep_scenario(scenario), part=part)
        assert "Calibrate again" not in [each.label for each in app.button]
        return any("no longer shows the counts" in each.value for each in app.warning)

    assert not told(fitted)
    assert told(fitted.with_settings({"demand.multiplier": 2}))
