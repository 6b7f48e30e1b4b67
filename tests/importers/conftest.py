import pytest

from tests.changes.town import WEDNESDAY, packed
from tests.importers.town import Town
from tnda_core import import_scenario


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)


@pytest.fixture(scope="session")
def raw(reference_data):
    return reference_data / "raw"


@pytest.fixture
def imported(town):
    """Imports feeds, given as tables or as zips, with ten riders from West to South."""

    def run(*feeds, trips="W,S", **options):
        zips = (feed if isinstance(feed, bytes) else packed(feed) for feed in feeds)
        paths = [town.file(f"feed{at}.zip", data) for at, data in enumerate(zips)]
        demand = town.file("trips.csv", f"origin,destination,riders,kind\n{trips},10,core\n")
        usual = {"date": WEDNESDAY, "hub": ["M", "C"], "settings": {"costs.fare": 1}}
        return import_scenario(today=paths, trips=demand, **usual | options)

    return run
