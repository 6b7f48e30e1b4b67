import pytest

from tests.forecasts import town
from tnda_core import evaluate_today
from tnda_core.importers.calibration.step import calibrated
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """The town's import, with no counts."""
    return town.imported(tmp_path_factory.mktemp("spokes"))


@pytest.fixture(scope="session")
def today(made):
    return evaluate_today(made.scenario)


@pytest.fixture(scope="session")
def calibrate(made, tmp_path_factory):
    """Calibrates to tables, or to boardings by route. Returns the scenario and the report."""

    def run(*tables, scenario=made.scenario):
        folder, report = tmp_path_factory.mktemp("counts"), StepReport(title="")
        paths = [folder / f"counts-{'abc'[n]}.csv" for n in range(len(tables))]
        for path, table in zip(paths, tables, strict=True):
            if table.ndim == 1:
                table = table.rename("boardings").rename_axis("route_id").reset_index()
            table.to_csv(path, index=False)
        return calibrated(scenario, paths, Reader(Recipe(), report)), report

    return run


@pytest.fixture(scope="session")
def counts(today):
    """Route 2 has half of what the demand gives it, and route 6 has 600 whom the demand lacks."""
    own = town.boardings(today)
    return (own * [1, 0.5, 1, 1, 1, 1] + [0, 0, 0, 0, 0, 600]).round()


@pytest.fixture(scope="session")
def fitted(calibrate, counts):
    return evaluate_today(calibrate(counts)[0])
