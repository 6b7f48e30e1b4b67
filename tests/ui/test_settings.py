import pytest

from tests.changes.town import packed, town
from tests.importers.test_as_published import with_coaches
from tests.runs.test_format_2 import SAVED
from tests.ui.line_city import line_city
from tnda_core import evaluate_today, load
from tnda_core.analysis.settings import hour_value
from tnda_core.model.timetable.today import budget_of, todays_cost
from tnda_core.runs import store
from tnda_core.scenario.settings_file import BUDGETS, FIELDS
from tnda_core.ui.widgets import box_text, typed_number


@pytest.fixture
def form(show):
    def open_form(changes=None, **query):
        key = store.keep_scenario(line_city().with_settings(changes or {}))
        return show("scenario", scenario=key, part="Settings", **query)

    return open_form


def millbrook(changes=None):
    """As released: its budget is today's cost as a sum, and a sentence holds its count of 450."""
    return load(SAVED / "scenario").with_settings(changes or {})


@pytest.fixture
def feed_form(show):
    def open_form(changes=None):
        return show("scenario", scenario=store.keep_scenario(millbrook(changes)), part="Settings")

    return open_form


def opened(app):
    return store.open_scenario(app.session_state["current-scenario"])


def words(elements):
    return " ".join(each.value for each in elements).replace("\\", "")


def budgets(app):
    return tuple(typed_number(fields(app)[key].value) for key in BUDGETS)


def fields(block):
    kinds = ("number_input", "text_input", "text_area", "selectbox", "multiselect", "toggle")
    return {
        f.key.removeprefix("setting-").partition(":")[0]: f
        for kind in kinds
        for f in block.get(kind)
    }


def type_in(app, typed):
    for key, value in typed.items():
        box = fields(app)[key]
        box.set_value(box_text(value) if box.type == "text_input" else value).run()
    return app


def press(app, label):
    next(button for button in app.button if button.label == label).click().run()
    return opened(app).settings


def applied(app, typed):
    settings = press(type_in(app, typed), "Apply settings")
    assert not app.error
    return settings


def test_every_setting_is_shown_and_none_in_kilometres_when_miles_are_chosen(form):
    app = form({"walking.max_km": 0.8, "costs.currency": "€"}, units="mi")
    shown = fields(app)
    every = FIELDS.keys() - {"format", "week.whole_day"} | {"hour"}
    assert shown.keys() == {key for key in every if not key.startswith("week.")}
    assert [f.label for f in shown.values() if "km" in f.label or "money" in f.label] == []
    assert shown["walking.max_km"].value == 0.4971
    assert applied(app, {}).walking.max_km == 0.8
    day = {"week.whole_day": True, "today.start": "05:00", "service.hours": 19}
    assert fields(form(day, units="mi")).keys() == every


def test_miles_are_stored_as_kilometres(form):
    typed = {"costs.shuttle_per_km": 1.609344, "travel.road_kmh": 10.0, "feeders.zone_km": 2.0}
    settings = applied(form(units="mi"), typed)
    assert settings.costs.shuttle_per_km == pytest.approx(1)
    assert settings.travel.road_kmh == pytest.approx(16.09344)
    assert settings.feeders.zone_km == pytest.approx(3.218688)


def test_a_bus_cost_stays_as_shown_when_the_other_is_changed(form):
    app = form({"costs.bus_per_km": None, "costs.bus_per_hour": None})
    assert applied(app, {"costs.bus_per_km": 2.0}).costs.bus_rates == (2, 75)


@pytest.mark.parametrize(
    ("typed", "button"),
    [
        ({"costs.bus_per_hour": 180.0}, "Apply settings"),
        ({"service.hours": 1.0}, "Apply settings"),
        ({"service.layover_share": 0.5}, "Apply the planning preset"),
    ],
)
def test_a_budget_of_todays_cost_follows_it(feed_form, typed, button):
    app = type_in(feed_form(), typed)
    assert press(app, button).limits.budget_share == 1
    assert "budget now follows today’s cost" in words(app.toast)
    cost = todays_cost(opened(app))
    assert cost != pytest.approx(1179.2, rel=0.01)
    assert (budget_of(opened(app)), budgets(app)[0]) == pytest.approx((cost, cost), abs=0.01)


@pytest.mark.parametrize(("own", "typed"), [(1182, {}), (1179.2, {"limits.budget": 1179.2})])
def test_another_sum_or_a_typed_one_stays_a_sum(feed_form, own, typed):
    app = feed_form({"limits.budget": own})
    limits = applied(app, {"costs.bus_per_hour": 268.0, **typed}).limits
    assert (limits.budget, limits.budget_share) == (own, None)
    assert "budget" not in words(app.toast)


def test_the_last_budget_that_was_typed_counts_and_shows_as_money(feed_form):
    app = feed_form()
    assert budgets(type_in(app, {"costs.bus_per_hour": 268.0})) == (2358.4, 1)
    assert budgets(type_in(app, {"limits.budget": 900.0})) == (900, None)
    assert budgets(type_in(app, {"limits.budget_share": 0.5})) == (1179.2, 0.5)
    assert applied(app, {}).limits.budget_share == 0.5
    assert budgets(type_in(app, {"limits.budget": None})) == (None, None)
    applied(app, {})
    assert budget_of(opened(app)) is None


def test_a_share_is_folded_and_refused_without_a_feed(form):
    app = form({"limits.budget": 9})
    assert "limits.budget_share" in fields(app.expander[0])
    assert press(type_in(app, {"limits.budget_share": 1.0}), "Apply settings").limits.budget == 9
    assert "no feed" in words(app.error)


def test_the_fare_the_bus_cost_and_the_count_come_first(feed_form):
    boxes = fields(app := feed_form())
    in_order = [getattr(node, "key", None) for node in app.main]
    first = sorted(boxes, key=lambda key: in_order.index(boxes[key].key))[:4]
    assert {key: boxes[key].value for key in first} == {
        "costs.fare": 1.5,
        "costs.bus_per_km": 0,
        "costs.bus_per_hour": 134,
        "today.counted_riders": "450",
    }


def test_a_typed_count_calibrates_at_the_typed_fare(feed_form):
    app = feed_form()
    applied(app, {"today.counted_riders": 500.0, "costs.fare": 3.0})
    assert evaluate_today(opened(app)).riders == pytest.approx(500)
    assert not app.warning


def test_a_count_that_no_preference_gives_changes_nothing(feed_form):
    app = type_in(feed_form(), {"today.counted_riders": 1.0})
    assert press(app, "Apply settings") == millbrook().settings
    assert "ride whatever it is" in words(app.error)


def test_a_new_fare_is_not_calibrated_away_until_that_is_asked_for(feed_form):
    app = feed_form()
    assert not app.warning
    settings = applied(app, {"costs.fare": 0.0})
    assert (settings.choice, settings.today.counted_riders) == (millbrook().settings.choice, 450)
    assert "calibrated" not in settings.description
    riders = evaluate_today(opened(app)).riders
    assert f"has {riders:.0f} riders, and 450 were counted" in words(app.warning)
    assert press(app, "Calibrate again").costs.fare == 0
    assert evaluate_today(opened(app)).riders == pytest.approx(450)
    assert not app.warning


def test_only_the_logit_model_is_calibrated(feed_form):
    app = feed_form({"choice.model": "time"})
    assert applied(app, {"today.counted_riders": 500.0}).choice.bias == 1.64264775
    assert "Calibrate again" not in [button.label for button in app.button]


def test_the_scenario_page_shows_no_keys_and_a_share_as_money(show, feed_form):
    key = store.keep_scenario(millbrook({"limits.budget_share": 2}))
    overview = show("scenario", scenario=key)
    assert "2,358" in "".join(each.proto.body for each in overview.get("html"))
    helps = " ".join(field.help for field in fields(feed_form()).values())
    text = words(overview.warning) + helps.replace("\\", "")
    assert [key for key in FIELDS if "." in key and key in text] == []
    assert "odmts" not in text


def test_lists_blanks_and_a_negative_bias(form):
    typed = {
        "service.buses_per_hour": "4, 8",
        "today.kept_routes": "R 1, b",
        "service.max_transfers": 2,
        "limits.budget": None,
        "choice.bias": -2.0,
    }
    settings = applied(form({"limits.budget": 9, "choice.bias": -1}), typed)
    assert (settings.service.buses_per_hour, settings.service.max_transfers) == ((4, 8), 2)
    assert (settings.limits.budget, settings.choice.bias) == (None, -2)
    assert settings.today.kept_routes == ("R 1", "b")


def test_agencies_are_chosen_by_name(show):
    key = store.keep_scenario(town(packed(with_coaches())))
    app = show("scenario", scenario=key, part="Settings")
    assert fields(app)["today.agencies"].options == ["Town", "Coaches"]
    assert applied(app, {"today.agencies": ["Coaches"]}).today.agencies == ("b",)
    assert fields(app)["today.agencies"].value == ["Coaches"]
    assert applied(app, {"today.agencies": []}).today.agencies == ()


@pytest.mark.parametrize("unit", ["minute", "second"])
def test_the_value_of_an_hour_sets_theta(form, unit):
    settings = applied(form(), {"costs.time_unit": unit, "hour": 20.0})
    assert hour_value(settings) == pytest.approx(20)


def test_the_preset_keeps_a_fitted_bus_time_and_what_was_typed(form):
    app = type_in(form({"service.bus_time_factor": 1.7}), {"costs.bus_per_hour": 99.0})
    settings = press(app, "Apply the planning preset")
    assert (settings.choice.model, settings.walking.max_km) == ("logit", 0.8)
    assert (settings.service.bus_time_factor, settings.costs.bus_rates) == (1.7, (0, 99))


def test_settings_with_no_effect_are_folded_until_they_have_one(form):
    app = form()
    assert "choice.bias" in fields(app.expander[0])
    folded = fields(type_in(app, {"choice.model": "logit"}).expander[0])
    assert ("choice.bias" in folded, "choice.alpha" in folded) == (False, True)


def test_settings_out_of_range_are_listed_and_nothing_changes(form):
    app = type_in(form(), {"costs.fare": -1.0, "costs.theta": 1.0})
    assert press(app, "Apply settings") == line_city().settings
    (message,) = app.error
    assert "“Fare”" in message.value and "“Weight on time”" in message.value


def test_typed_values_survive_a_reload_in_another_unit_until_they_are_discarded(form):
    tab = type_in(form(), {"walking.max_km": 1.609344}).query_params["tab"]
    app = form(tab=tab, units="mi")
    assert fields(app)["walking.max_km"].value == 1
    assert fields(form())["walking.max_km"].value == 0
    press(app, "Discard")
    assert fields(form(tab=tab))["walking.max_km"].value == 0
