"""The functions for notebooks, and the example notebook."""

from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import tnda_core
from tests.analysis.road import LINE, ONE_LINE, planned, scored
from tnda_core import InputError

NOTEBOOK = Path(__file__).parents[1] / "docs" / "examples" / "design.ipynb"


def test_the_tables():
    evaluation = planned()
    card = tnda_core.scorecard(evaluation, unit="mi")
    assert card.loc["cost", ["Figure", "This design"]].tolist() == ["Cost for the period (€)", 176]
    assert card.loc["net_distance", "This design"] == pytest.approx(55 / 1.609344)
    assert card.loc["stranded", "Flag"] in card.attrs["caveats"]
    assert tnda_core.routes(evaluation).loc[1, ["Name", "Headway (min)"]].tolist() == ["7", 30]


def test_designs_are_compared_under_one_way_of_scoring():
    both = tnda_core.compare({"line": planned(), "Figure": scored()})
    assert both.loc["riders"].tolist() == ["Riders", 12.75, 25]
    timed = tnda_core.evaluate(planned().scenario, ONE_LINE, timetable=True)
    mixed = tnda_core.compare({"by frequency": planned(), "by timetable": timed})
    minutes = tnda_core.scorecard(timed).loc["felt_minutes", "This design"]
    assert mixed.loc["felt_minutes"].tolist()[1:] == [minutes, minutes]
    assert minutes != both.loc["felt_minutes", "line"]


def test_layers_a_figure_and_a_file(tmp_path):
    evaluation = scored()
    layers = tnda_core.geodata(evaluation)
    assert layers["bus_arcs"]["riders"].tolist() == [14, 9]
    assert layers["hubs"].crs.to_epsg() == 4326
    plain, titled = (tnda_core.plot(evaluation, title=title) for title in ("", "My town"))
    assert not np.array_equal(*(figure.axes[0].images[0].get_array() for figure in (plain, titled)))
    tnda_core.save(planned(), tmp_path / "line.json")
    assert tnda_core.evaluate(evaluation.scenario, tmp_path / "line.json").design == ONE_LINE
    tnda_core.save(evaluation, tmp_path / "design.csv")
    assert (
        tnda_core.evaluate(evaluation.scenario, tmp_path / "design.csv").design == evaluation.design
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        *(
            (lambda e, name=name: getattr(tnda_core, name)(e.design), "evaluation is a Design")
            for name in ("scorecard", "routes", "geodata", "plot", "explore")
        ),
        (lambda e: tnda_core.scorecard(e, "today"), "against is a str"),
        (lambda e: tnda_core.scorecard(e, simulation=3), "simulation is a"),
        (lambda e: tnda_core.routes(e, unit="miles"), "'miles'"),
        (lambda e: tnda_core.compare([e]), "by name"),
        (lambda e: tnda_core.compare({"a": e, "b": None}), "design 'b'"),
        (lambda e: tnda_core.plot(e, layers="roads"), "'roads' is no layer"),
        (lambda e: tnda_core.explore(e, height="tall"), "height"),
        (lambda e: tnda_core.save(e, None), "path is a"),
        (lambda e: tnda_core.save(e, "map.bmp"), ".bmp"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call(scored())


def test_a_simulation_and_a_result_go_only_with_their_own_design(tmp_path):
    own = scored()
    fleet = tnda_core.simulate(own.scenario, LINE)
    assert tnda_core.scorecard(own, simulation=fleet).loc["shuttles", "This design"] == fleet.fleet
    for other in (scored(design=tnda_core.Design()), scored({"demand.multiplier": 2})):
        with pytest.raises(InputError, match="simulation is of another design"):
            tnda_core.scorecard(other, simulation=fleet)
        with pytest.raises(InputError, match="simulation is of another design"):
            tnda_core.save(other, tmp_path / "design.json", simulation=fleet)
    result = tnda_core.solve(own.scenario, "fixed-demand")
    tnda_core.save(scored(design=result.design), tmp_path / "design.json", result=result)
    with pytest.raises(InputError, match="result is of another design"):
        tnda_core.save(scored(design=ONE_LINE), tmp_path / "design.json", result=result)


def test_the_example_notebook_runs_in_jupyter(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert any("image/png" in data for data in shown)
    assert any(data.get("text/html", "").startswith("<iframe") for data in shown)
    assert {"report.html", "design.gpkg", "design.json"} <= {p.name for p in tmp_path.iterdir()}
