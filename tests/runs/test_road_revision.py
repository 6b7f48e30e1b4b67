"""Runs and sweeps that were saved before road travel was corrected."""

from datetime import UTC, datetime

import pytest

from tests.roads.streets import graph_of, on_streets, position, street
from tnda_core.errors import InputError
from tnda_core.runs import scenarios
from tnda_core.runs.records import Label
from tnda_core.runs.run import Run, proofs
from tnda_core.runs.store import new_record, outcome_documents
from tnda_core.runs.sweeps.driver import Driver
from tnda_core.runs.sweeps.grid import make_grid
from tnda_core.runs.sweeps.sweep import FIGURES, PointFigures, create_sweep, get_sweep, point_folder
from tnda_core.scenario.design import Design
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Result


def on_a_road(last):
    graph = graph_of([street(0, 4, 4, 8), street(4, 0, 4, 8)])
    return on_streets(graph, [position(0), position(last)], [(0, 1)], hubs=("0", "1"))


def as_released(link):
    return type(link)(**link.model_dump(exclude={"road_revision"}))


@pytest.mark.parametrize(("last", "changed"), [(3, True), (4, False)])
def test_an_old_run_opens_and_lends_its_bound_only_if_its_roads_are_the_same(last, changed):
    with scenarios.stored(on_a_road(last)) as link:
        old = as_released(link)
    now = datetime.now(UTC)
    runs = [
        Run("old", "", now, "finished", scenario=old, objective=10, lower_bound=10),
        Run("new", "", now, "finished", scenario=link, objective=12),
    ]
    assert proofs(runs)["new"].bound == (None if changed else 10)
    assert old.key == link.key
    assert (scenarios.ROADS_REVISED in scenarios.load(old).warnings) == changed
    assert scenarios.link_to(scenarios.load(old)) == link


def test_an_old_sweep_is_not_resumed_with_other_road_travel():
    scenario = on_a_road(3)
    sweep_id = create_sweep(scenario, make_grid(scenario, {"costs.fare": [1, 2]}, [Options()]))
    assert get_sweep(sweep_id).outdated() is None
    counts = dict.fromkeys(("adopting_trips", "adopting_riders", "iterations", "seconds"), 0)
    result = Result(options=Options(), design=Design(), objective=1, status="finished", **counts)
    record = new_record(as_released(scenarios.link_to(scenario)), "finished", sweep=sweep_id)
    documents = outcome_documents(result) | {FIGURES: PointFigures(values={"adopters": 0})}
    point_folder(sweep_id, 0).create(record, Label(name="Old"), documents)
    with pytest.raises(InputError, match="another name"):
        Driver(sweep_id).run()
    sweep = get_sweep(sweep_id)
    assert sweep.unsolved == [1] and "corrected" in sweep.activity.error
