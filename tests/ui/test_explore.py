"""Explore and Compare, on towns that are small enough to work out by hand.

In the grid town, today's one route runs A, B, C, F, I every 30 minutes. `SHORT` runs A, B, C every
15, in the same 10 minutes. So the 40 riders to C wait 7 minutes in place of 14.5, the 20 to I are
stranded, and F and I lose all service.
"""

import re
import shutil
from dataclasses import replace
from html import unescape

import pytest

from tests.tiny.by_timetable import Call, Run, with_feed
from tests.ui.grid_town import grid_town
from tests.ui.line_city import LOOP, line_city, save
from tests.ui.test_pages import CHANGES, COMPARE, EXPLORE, headings
from tnda_core import Design, Line, evaluate
from tnda_core.analysis.appraisal import appraise
from tnda_core.model.timetable import scoring
from tnda_core.runs import store
from tnda_core.runs.recording import run_and_save
from tnda_core.solvers.options import Options
from tnda_core.ui.downloads import export_title

SHORT = Design(lines=[Line(name="7", stops=tuple("ABC"), buses_per_hour=4)], zones=())


def town_with_today():
    times = {"A": 0, "B": 5, "C": 10, "F": 16, "I": 22}
    calls = [[Call(stop, at + t, at + t) for stop, t in times.items()] for at in (0, 30, 60)]
    return with_feed(grid_town(), [[Run(each) for each in calls]])


def save_short():
    return save(SHORT, "Short", town_with_today())


def text(app, marker):
    """The words of the first block of HTML that has the marker."""
    body = next(x.proto.body for x in app.main.get("html") if marker in x.proto.body)
    return " ".join(unescape(re.sub("<[^>]+>", " ", body)).split())


def warnings(app):
    return " ".join(each.value for each in app.warning).replace("\\", "")


def refused(app):
    return {each.proto.label for each in app.get("download_button") if each.proto.disabled}


def test_a_design_stands_against_today_and_each_is_scored_once(show, monkeypatch):
    scorings = []
    real = scoring.evaluate_by_timetable
    monkeypatch.setattr(scoring, real.__name__, lambda *a: scorings.append(a[-1]) or real(*a))
    run = save_short()
    for view in EXPLORE:
        tiles = text(show("explore", run=run, view=view), 'class="tile"')
        assert "Riders 40 -20 Today: 60" in tiles
        assert "Trip time 17.0 min -11.5 min Today: 28.5 min" in tiles
    for view in COMPARE:
        app = show("compare", run=run, show=view)
        assert re.search("Today 60 .* Short 40 -20 ", text(app, "Cost a rider"))
    assert [callable(each.on_progress) for each in scorings] == [True, True]


def test_with_no_today_it_stands_alone_or_against_the_design_that_is_picked(show):
    loop, line = save(LOOP, "Loop"), save()
    app = show("explore", run=line)
    assert "Cost for the period $360 Cost a rider" in text(app, 'class="tile"')
    app.selectbox(f"against-{line}").set_value(loop).run()
    assert "$360 -$120 Loop: $480" in text(app, 'class="tile"')


def test_what_changes_counts_who_gains_who_loses_and_the_stops_that_are_cut_off(show):
    app = show("explore", run=save_short(), view=CHANGES)
    figures = text(app, "Riders gained")
    assert "gain over 5 min 40 Riders who lose over 5 min 20 Newly stranded 20" in figures
    assert "Change in trip time, same riders -7.5 min" in figures
    assert re.findall(r"(\w) Street", text(app, "Within a walk")) == ["F", "I"]
    assert any("no compliance" in each.value for each in app.caption)


def test_a_mean_trip_that_stranding_shortens_is_not_shown_as_a_gain(show):
    app = show("explore", run=save_short())
    tiles = next(x.proto.body for x in app.main.get("html") if 'class="tile"' in x.proto.body)
    assert '<span class="change ">-11.5 min</span>' in tiles


def test_access_maps_the_travel_times_from_a_stop_in_both_networks(show):
    app = show("explore", run=save_short(), view="Access")
    assert re.search("Today Short Change .* within 30 minutes", text(app, "frequent service"))
    app.selectbox(f"access-from-{town_with_today().storage_key}").set_value("A").run()
    (maps,) = (x.proto.json for x in app.get("bidi_component") if "payload" in x.proto.json)
    assert "Today: from A Street" in maps and "Short: from A Street" in maps


@pytest.mark.parametrize("page", ["explore", "edit", "scenario"])
def test_layers_outlast_a_reload(show, page):
    def layers(app):
        return next(each for each in app.get("button_group") if "-layers-" in (each.key or ""))

    query = {"run": save(), "scenario": store.keep_scenario(line_city())}
    app = show(page, **query)
    layers(app).set_value(["latent"]).run()
    assert layers(show(page, tab=app.query_params["tab"], **query)).value == ["latent"]


def test_today_is_a_design_that_leaves_as_anything_but_a_table_of_arcs(show):
    app = show("explore", run=(run := save_short()))
    assert refused(app) == {"CSV"}
    app.selectbox("run-picker").set_value("today").run()
    assert text(app, 'class="tile"').startswith("Riders 60 not checked against counts Buses needed")
    assert refused(app) == {"CSV"}
    for view in EXPLORE:
        app = show("explore", today=store.get_run(run).scenario_key, view=view)
        assert app.selectbox("run-picker").value == "today"


def test_a_scenario_with_a_feed_and_no_design_opens_on_today(show):
    save()
    app = show("explore", scenario=store.keep_scenario(town_with_today()))
    assert app.selectbox("run-picker").value == "today"


def test_a_feed_that_cannot_be_scored_does_not_hide_the_design(show):
    town = town_with_today().with_settings({"today.date": "2031-01-01"})
    runs = [save(SHORT, name, town) for name in ("One", "Two")]
    for app in (show("explore", run=runs[0]), show("compare"), show("compare", runs=runs)):
        assert "network cannot be scored" in warnings(app)
        assert "Today" not in text(app, "Cost a rider")


def test_a_design_named_today_does_not_pass_for_the_feed(show):
    app = show("compare", run=save(SHORT, "Today", town_with_today()))
    assert re.search(r"Today 60 .* Today \(saved\) 40 -20 ", text(app, "Cost a rider"))


def test_one_click_saves_the_cycles_as_loops_and_sets_them_against_the_original(show):
    app = show("explore", run=(run := save(LOOP, "Round")), view="Routes")
    next(each for each in app.button if each.label == "Score the cycles as loops").click().run()
    loops = store.list_runs()[0]
    assert (loops.name, loops.design.arcs) == ("Round, as loops", ())
    assert [(x.stops, x.is_loop) for x in loops.design.lines] == [(tuple("ABCA"), True)]
    assert app.session_state[f"against-{loops.id}"] == run


def test_an_overfull_route_says_so_and_the_bus_cost_says_what_it_is_made_of(show):
    app = show("explore", run=(run := save()), view="Routes", units="mi")
    assert any("75 mi at" in each.value for each in app.caption)
    app.number_input("seats-input").set_value(16).run()
    assert "carries 20.0 riders a bus, against 16 seats" in warnings(app)
    app.selectbox(f"route-{run}").set_value(1).run()
    assert re.search(r"Length 12.4 mi .* Cost \$120 .* Seats filled 125%", text(app, "Headway"))


@pytest.mark.parametrize(
    ("page", "key", "released", "view", "sign"),
    [
        ("explore", "view", "Trips", "Journeys", "Time by car"),
        ("explore", "view", "Equity", CHANGES, "Riders with no car"),
        ("explore", "view", "Figures", "Details", "Running buses"),
        ("compare", "show", "Equity", CHANGES, "Riders gained"),
        ("compare", "show", "Figures", "Side by side", "Running buses"),
    ],
)
def test_released_addresses_lead_to_what_they_showed(show, page, key, released, view, sign):
    runs = [save(), save(LOOP, "Loop")]
    app = show(page, run=runs[0], runs=runs, **{key: released})
    assert app.session_state[key] == view
    assert sign in text(app, sign)


def test_exports_are_titled_for_the_place_and_not_for_the_method():
    town = town_with_today()
    run = store.get_run(run_and_save(line_city(), Options(algorithm="search"))[0])
    scored = appraise(evaluate(town, SHORT))
    assert export_title(replace(scored, name=run.name), run) == "Proposed network for Grid"
    assert export_title(replace(scored, name="Plan B"), run) == "Grid: Plan B"
    assert export_title(scored.baseline) == "Today’s network in Grid"


def test_links_to_what_is_gone_fall_back_with_a_warning(show):
    kept = save()
    app = show("explore", run="deleted", scenario="../elsewhere")
    assert "no saved run" in warnings(app)
    assert "no saved scenario" in warnings(app)
    assert app.selectbox("run-picker").value == kept


def test_a_damaged_run_is_explained(show, home):
    run = save()
    (home / "runs" / run / "run.json").write_text("{", encoding="utf-8")
    assert "This run holds no design" in headings(show("explore", run=run))


def test_another_design_can_be_picked_when_one_has_lost_its_tables(show, home):
    lost = save(scenario=line_city(kinds=["core"]))
    shutil.rmtree(home / "scenarios")
    whole = save()
    app = show("explore", run=whole)
    app.selectbox("run-picker").set_value(lost).run()
    assert "cannot be read" in app.error[0].value
    assert not app.selectbox("run-picker").set_value(whole).run().error


def test_a_run_is_replayed_step_by_step(show):
    run, result = run_and_save(line_city(), Options(algorithm="search", start=Design()))
    app = show("explore", run=run, view="Replay")
    assert app.slider[0].max == len(result.history) - 1
    assert "1,900.0" in text(app, "Best so far")
    app.slider[0].set_value(0).run()
    assert "2,310.0" in text(app, "Best so far")


def test_designs_with_one_name_are_told_apart(show):
    runs = [save(name="No buses"), save(LOOP, name="No buses")]
    app = show("compare", runs=runs, show="Figures")
    assert "No buses (2) No buses (3) No buses Fares" in text(app, "Bus cost")


def test_namesakes_with_other_settings_are_named_for_them_and_have_no_gap(show):
    runs = [save(), save(scenario=line_city().with_settings({"costs.fare": 3}))]
    app = show("compare", runs=runs)
    assert app.multiselect[0].options == ["Line · fare 3", "Line"]
    app.session_state["compared-statistics"] = True
    assert "Line 1,900.0 – 120 20" in text(app.run(), "Gap to the best")


def test_the_link_to_the_bonus_opens_the_designs_own_scenario(show):
    run, other = store.get_run(save()), store.keep_scenario(line_city(kinds=["core"]))
    app = show("explore", run=run.id, scenario=other, view="Figures")
    assert f"scenario={run.scenario_key}" in app.main.get("page_link")[-1].proto.query_string


def test_with_no_drivers_journeys_open_on_riders_with_no_car(show):
    app = show("explore", run=save(scenario=line_city(kinds=["core"])), view="Trips")
    assert any("These are core riders" in each.value for each in app.markdown)


def test_today_can_be_taken_out_of_a_comparison(show):
    runs = [save_short(), save(SHORT, "Again", town_with_today())]
    app = show("compare", runs=runs)
    assert app.multiselect("compared-picker").value == ["today", *runs]
    app.multiselect("compared-picker").set_value(runs).run()
    assert "Today" not in text(app, "Cost a rider")
