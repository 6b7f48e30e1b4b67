"""The Start, Design and Sweep pages, up to the run that they ask for."""

from dataclasses import replace

import pytest

from tests.ui.line_city import line_city, save
from tests.ui.test_settings import millbrook, words
from tnda_core.runs import queue, store
from tnda_core.runs.recording import run_and_save
from tnda_core.runs.sweeps.sweep import list_sweeps
from tnda_core.scenario.settings import PLANNING_PRESET
from tnda_core.solvers.options import CATALOGUE, Options
from tnda_core.ui.navigation import ON_SCREEN
from tnda_core.ui.sweep import form as sweep_form


@pytest.fixture(autouse=True)
def no_worker(monkeypatch):
    monkeypatch.setattr(queue, "start_worker", lambda: None)
    monkeypatch.setattr(sweep_form, "start_sweep", lambda *_, **__: None)


def labelled(widgets, label):
    return next(widget for widget in widgets if widget.label.startswith(label))


def planned(**changes):
    return store.keep_scenario(line_city().with_settings(PLANNING_PRESET | changes))


@pytest.mark.parametrize(("has_feed", "algorithm"), [(True, "improve"), (False, "lines")])
def test_a_search_of_routes_is_recommended_and_runs_under_the_typed_limits(
    show, has_feed, algorithm
):
    scenario = millbrook({}) if has_feed else replace(millbrook({}), today=None)
    app = show("design", scenario=store.keep_scenario(scenario))
    assert app.selectbox[0].options[0] == f"{CATALOGUE[algorithm].title} · recommended"
    labelled(app.text_input, "Budget").set_value("$9,000").run()
    labelled(app.text_input, "Most stranded").set_value("5").run()
    labelled(app.button, "Run").click().run()
    (run,) = store.list_runs()
    limits = run.settings.limits
    assert (run.options.algorithm, limits.budget, limits.max_stranded_share) == (
        algorithm,
        9000,
        0.05,
    )


def test_a_budget_that_is_left_as_it_came_stays_a_share(show):
    app = show("design", scenario=store.keep_scenario(millbrook({"limits.budget_share": 1.5})))
    assert labelled(app.text_input, "Budget").value == "1768.8"
    labelled(app.button, "Run").click().run()
    limits = store.list_runs()[0].settings.limits
    assert (limits.budget, limits.budget_share, limits.max_stranded_share) == (None, 1.5, 0.02)


def test_a_budget_may_be_typed_as_a_share_of_todays_cost(show):
    app = show("design", scenario=store.keep_scenario(millbrook({})))
    labelled(app.text_input, "Budget").set_value("50 %").run()
    labelled(app.button, "Run").click().run()
    assert store.list_runs()[0].settings.limits.budget == 589.6


def test_a_cleared_budget_is_warned_of(show):
    app = show("design", scenario=store.keep_scenario(millbrook({"limits.budget_share": 1})))
    assert "no budget" not in words(app.warning)
    labelled(app.text_input, "Budget").set_value("").run()
    assert "With no budget, it spends no more than today." in words(app.caption)
    app.selectbox[0].set_value("lines").run()
    assert "no budget, so it may cost far more than the scenario’s $1,179" in words(app.warning)
    labelled(app.button, "Run").click().run()
    limits = store.list_runs()[0].settings.limits
    assert (limits.budget, limits.budget_share) == (None, None)


def test_the_trade_off_is_around_a_budget_that_is_a_share(show):
    app = show("sweep", scenario=store.keep_scenario(millbrook({"limits.budget_share": 2})))
    labelled(app.segmented_control, "Riders against").set_value("budget").run()
    assert labelled(app.text_input, "Budgets").value.startswith("2123, 2241, 2359, ")
    labelled(app.segmented_control, "How").set_value("lines").run()
    assert labelled(app.text_input, "Budgets").value.startswith("1416, 1887, 2359, ")


def test_a_sweep_is_warned_of_without_keys(show):
    app = show("sweep", scenario=store.keep_scenario(line_city()))
    app.multiselect[0].set_value(["choice.alpha"]).run()
    assert "have their own alpha" in words(app.warning)
    assert "(" not in words(app.warning)


def test_a_method_that_refuses_the_settings_says_so_and_cannot_be_run(show):
    app = show("design", scenario=planned())
    assert "Exact · unavailable" in app.selectbox[0].options
    app.selectbox[0].set_value("exact").run()
    assert "cannot prove a bound" in app.error[0].value
    assert [button.label for button in app.button] == []


def test_the_papers_settings_that_work_are_run_with_shuttles_everywhere(show):
    key = planned()
    app = show("design", scenario=key)
    labelled(app.segmented_control, "Shuttles run").set_value("everywhere").run()
    labelled(app.button, "Run 5 of the paper’s 7 settings").click().run()
    assert [run.settings.feeders.zone_km for run in store.list_runs()] == [None] * 5
    assert app.session_state["current-scenario"] == key


def test_lines_starts_from_saved_cycles_and_the_choice_survives_a_reload(show):
    cycles = store.get_run(save())
    app = show("design", scenario=cycles.scenario_key)
    app.selectbox[0].set_value("lines").run()
    labelled(app.selectbox, "Start from").set_value("The paper’s bus cycles").run()
    app = show("design", scenario=cycles.scenario_key, tab=app.query_params["tab"])
    labelled(app.button, "Run").click().run()
    options = store.list_runs()[0].options
    assert (options.algorithm, options.start) == ("lines", cycles.design)


def test_a_run_ends_on_the_scorecard_with_the_solvers_figures_folded(show):
    run, _ = run_and_save(line_city(), Options(algorithm="grad"))
    app = show("design", run=run)

    def shown():
        return "".join(element.proto.body for element in app.get("html")[1:])

    assert "Cost a rider" in shown() and "False rejection" not in shown()
    app.session_state["solver-statistics"] = True
    app.run()
    assert "False rejection" in shown()


def test_saved_scenarios_are_listed_by_what_sets_them_apart(show):
    first = store.keep_scenario(line_city())
    dearer = store.keep_scenario(line_city().with_settings({"costs.fare": 3}))
    listed = labelled(show("scenario", scenario=first, part="Open another").selectbox, "Saved")
    assert (listed.value, "fare 3" in listed.options[0]) == (dearer, True)


@pytest.mark.parametrize(("model", "varies_the_fare"), [("time", False), ("logit", True)])
def test_the_first_sweep_varies_the_fare_only_where_riders_mind_it(show, model, varies_the_fare):
    app = show("sweep", scenario=planned(**{"choice.model": model}))
    assert ("costs.fare" in app.multiselect[0].value) == varies_the_fare


@pytest.mark.parametrize(
    ("algorithm", "key"), [("improve", "max_changes"), ("lines", "limits.budget")]
)
def test_one_button_asks_for_the_trade_off(show, algorithm, key):
    app = show("sweep", scenario=store.keep_scenario(millbrook({})))
    labelled(app.segmented_control, "How").set_value(algorithm).run()
    labelled(app.button, "Draw the trade").click().run()
    (sweep,), _ = list_sweeps()
    assert sweep.plan.grid.keys == (key,)
    assert {point.options.algorithm for point in sweep.plan.grid.points} == {algorithm}


@pytest.mark.parametrize("budget", [900, None])
def test_a_heuristic_keeps_the_limits_and_chooses_hubs_where_there_is_a_budget(show, budget):
    app = show("design", scenario=store.keep_scenario(millbrook({"limits.budget": budget})))
    app.selectbox[0].set_value("grad").run()
    labelled(app.button, "Run").click().run()
    (run,) = store.list_runs()
    assert (run.options.keep_limits, run.options.choose_hubs) == (bool(budget),) * 2
    assert run.options.time_limit == (60 if budget else None)


def test_a_double_press_starts_one_run(monkeypatch):
    monkeypatch.setattr(queue, "DOUBLE_PRESS_SECONDS", 600)
    first, again, other = (queue.submit_once(line_city(), Options(seed=n)) for n in (0, 0, 1))
    assert first == again != other


def test_a_value_is_kept_though_the_next_click_hides_its_box_at_once(show):
    def radius():
        return next(box for box in app.number_input if box.label.startswith("Radius"))

    def shuttles(way):
        next(x for x in app.segmented_control if x.label == "Shuttles run").set_value(way).run()

    app = show("design", scenario=store.keep_scenario(line_city()))
    shuttles("zones")
    radius().set_value(2.0)
    shuttles("everywhere")
    shuttles("zones")
    assert radius().value == 2


def test_a_run_that_is_pushed_off_the_list_is_not_ticked_by_that(show):
    oldest, *_, newest = (save(name=f"Run {number}") for number in range(10))
    app = show("design")
    app.checkbox(f"tick-{newest}").check().run()
    as_the_browser_has_it = app._tree.get_widget_states()
    save(name="One more")
    assert f"tick-{oldest}" not in [box.key for box in app.run().checkbox]
    assert labelled(app._run(as_the_browser_has_it).button, "Compare ticked").disabled


def test_a_form_is_sent_again_when_a_click_cuts_a_change_of_page_short(show):
    app = show("design", scenario="coquimbo-plan")
    labelled(app.number_input, "Random seed").set_value(3).run()
    assert not labelled(app.run().number_input, "Random seed").proto.set_value
    del app.session_state[ON_SCREEN]
    seed = labelled(app.run().number_input, "Random seed").proto
    assert (seed.set_value, seed.value) == (True, 3)
    assert not labelled(app.run().number_input, "Random seed").proto.set_value


def test_a_box_is_sent_again_when_it_is_hidden_and_shown_before_the_browser_has_dropped_it(show):
    app = show("design", scenario="coquimbo-plan")
    labelled(app.selectbox, "Method").set_value("grad").run()
    labelled(app.text_input, "Budget ($)").set_value("900").run()
    as_the_browser_has_it = app._tree.get_widget_states()
    labelled(app.toggle, "Keep the limits").set_value(False).run()
    budget = labelled(app._run(as_the_browser_has_it).text_input, "Budget ($)").proto
    assert (budget.set_value, budget.value) == (True, "900")
