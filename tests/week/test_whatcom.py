"""The paper's five heuristics on a real agency's whole week."""

import pytest

from tnda_core import compare, evaluate, evaluate_today, import_scenario, solve
from tnda_core.analysis.week import week_records


def test_each_heuristic_opens_arcs_and_is_set_against_today_through_the_day(reference_data):
    raw = reference_data / "raw" / "whatcom"
    demand = {"trips": raw / "od.csv", "zones": raw / "zones.geojson"}
    scenario = import_scenario(
        today=raw / "wta_gtfs.zip", **demand, date="2026-02-04", whole_day=True
    ).scenario
    today, designs = evaluate_today(scenario), {}
    assert (today.peak_buses, scenario.settings.limits.max_buses) == (45, 45)
    for algorithm in ("grad", "grre", "gagr", "arc-s1", "arc-s2"):
        result = solve(scenario, algorithm)
        scored = designs[algorithm] = evaluate(scenario, result.design)
        assert result.design.arcs
        assert result.riders == scored.riders
        assert scored.money.buses == pytest.approx(134 * scored.block_hours)
        periods = week_records(scored, today)["periods"]
        for name in ("am", "midday", "pm", "evening"):
            assert periods[name]["boardings"] > 0
            assert 0 < periods[name]["losing_share"] < 1
    table = compare({"Today": today, **designs}).set_index("Figure")
    assert table.loc["Buses needed"].tolist()[:6] == [45, *(x.peak_buses for x in designs.values())]
