"""The paper's five heuristics on a real agency's whole week."""

import pytest

from tests.maps.test_layers import layer
from tnda_core import Design, compare, evaluate, evaluate_today, import_scenario, solve
from tnda_core.analysis.week import week_records
from tnda_core.maps.options import MapOptions
from tnda_core.maps.views import change_map
from tnda_core.solvers.options import default_name


@pytest.fixture
def scenario(reference_data):
    raw = reference_data / "raw" / "whatcom"
    demand = {"trips": raw / "od.csv", "zones": raw / "zones.geojson"}
    return import_scenario(
        today=raw / "wta_gtfs.zip", **demand, date="2026-02-04", whole_day=True
    ).scenario


def test_the_map_of_changes_holds_far_stops_that_lose_all_service(scenario):
    today = evaluate_today(scenario)
    route = next(x.route_id for x in today.routes if x.name == "80X")
    design = Design(base="today", changes=[{"type": "remove", "route": route}])
    drawn = change_map({"old": today, "new": evaluate(scenario, design)}, MapOptions())
    latitudes = [dot.position[1] for dot in layer(drawn, "cut-off").dots]
    assert len(latitudes) == 3
    assert drawn.focus[1] < min(latitudes) < scenario.stops["stop_lat"].quantile(0.01)


def test_each_heuristic_opens_arcs_and_is_set_against_today_through_the_day(scenario):
    today, designs = evaluate_today(scenario), {}
    assert (today.peak_buses, scenario.settings.limits.max_buses) == (45, 45)
    for algorithm in ("grad", "grre", "gagr", "arc-s1", "arc-s2"):
        result = solve(scenario, algorithm)
        scored = designs[algorithm] = evaluate(scenario, result.design)
        assert result.design.arcs
        assert default_name(result.options).endswith(", afternoon peak")
        assert result.riders == scored.riders
        assert scored.money.buses == pytest.approx(134 * scored.block_hours)
        periods = week_records(scored, today)["periods"]
        for name in ("am", "midday", "pm", "evening"):
            assert periods[name]["boardings"] > 0
            assert 0 < periods[name]["losing_share"] < 1
    table = compare({"Today": today, **designs}).set_index("Figure")
    assert table.loc["Buses needed"].tolist()[:6] == [45, *(x.peak_buses for x in designs.values())]
