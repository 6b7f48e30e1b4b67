"""A town small enough to work out by hand: stops A to E on a meridian, 1,112 m apart."""

import zipfile

import numpy as np
import pytest

from tnda_core.errors import InputError
from tnda_core.importers.city import import_scenario
from tnda_core.importers.demand.step import read_demand
from tnda_core.importers.network.step import read_network
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport

KM_APART = 1.1119508
LATITUDES = {"A": 42.0, "B": 42.01, "C": 42.02, "D": 42.03, "E": 42.04}
STOPS = "stop_id,stop_name,stop_lat,stop_lon\n" + "".join(
    f"{stop},Stop {stop},{lat},-83.5\n" for stop, lat in LATITUDES.items()
)
TRIPS = "origin,destination,riders,kind\nA,E,10,core\nB,D,4,latent\n"
WEEKDAYS = (
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20240101,20240131\n"
)
CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
FEED = {
    "stops": STOPS,
    "routes": "route_id,route_short_name,route_long_name,route_type\nr,Red,,1\nb,9,,3\n",
    "calendar": WEEKDAYS,
    "trips": "route_id,service_id,trip_id\nr,week,t1\nr,week,t2\nb,week,bus\n",
    "stop_times": f"""{CALLS}
t1,07:00:00,07:00:00,A,1
t1,07:04:00,07:05:00,B,2
t1,07:12:00,07:12:00,D,10
t2,8:00:00,8:00:00,A,1
t2,08:06:00,08:06:00,B,2
bus,07:00:00,07:00:00,C,1
bus,07:30:00,07:30:00,E,2
""",
}


class Town:
    """Writes files into a folder, and runs the import or its first steps on them."""

    def __init__(self, folder):
        self.folder = folder

    def file(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def feed(self, name="feed.zip", inside="", **changes):
        """A table given as None is left out."""
        with zipfile.ZipFile(self.folder / name, "w") as archive:
            for table, text in (FEED | changes).items():
                if text is not None:
                    archive.writestr(f"{inside}{table}.txt", text)
        return self.folder / name

    def _written(self, options):
        """An option whose text has several lines is the content of a file."""
        return {
            name: self.file(f"{name}.csv", value)
            if isinstance(value, str) and "\n" in value
            else value
            for name, value in options.items()
        }

    def network(self, **options):
        self.report = StepReport(title="")
        return read_network(Recipe.checked(**self._written(options)), self.report)

    def legs(self, window="07:00-09:00", date=None, **changes):
        backbone = self.network(backbone=self.feed(**changes), window=window, date=date).backbone
        return legs_of(backbone)

    def demand(self, **options):
        """Every use also checks the account of riders."""
        options = self._written({"stops": STOPS} | options)
        network = self.network(**options)
        self.report = StepReport(title="")
        demand = read_demand(Recipe.checked(**options), network, self.report)
        self.riders = self.report.account("riders")
        assert_balanced(self.riders)
        assert demand.trips["riders"].sum() == pytest.approx(self.riders.kept)
        return demand

    def trips(self, **options):
        trips = self.demand(**options).trips
        return trips.groupby(["origin", "destination", "kind"])["riders"].sum().to_dict()

    def imported(self, **options):
        usual = {"stops": STOPS, "trips": TRIPS, "hub": ["A", "E"]}
        return import_scenario(**self._written(usual | options))


def legs_of(backbone):
    return {(a, b): (minutes, wait) for a, b, minutes, wait, _ in backbone.to_numpy()}


def assert_balanced(account):
    assert account.read == pytest.approx(account.kept + sum(account.dropped.values()))


def refusal(action, *arguments, **options):
    with pytest.raises(InputError) as raised:
        action(*arguments, **options)
    return str(raised.value)


def write_omx(path, matrices, lookups=None, **matrix_attributes):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array(np.shape(next(iter(matrices.values()))), np.int32)
        for name, values in matrices.items():
            file.create_dataset(f"data/{name}", data=values, compression="gzip")
            file[f"data/{name}"].attrs.update(matrix_attributes)
        for name, labels in (lookups or {}).items():
            file[f"lookup/{name}"] = labels
    return path
