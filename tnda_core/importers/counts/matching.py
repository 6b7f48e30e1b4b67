"""Which of today's routes, stops and trips the rows of a table of counts mean."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from tnda_core.gtfs.calendar import DayKind
from tnda_core.gtfs.routes import by_listed_id
from tnda_core.gtfs.service import DAY_MINUTES, PASSES_METRES
from tnda_core.importers.counts.rows import DAY_STARTS
from tnda_core.importers.inputs import Input
from tnda_core.importers.report import StepReport
from tnda_core.importers.roles import plain, words
from tnda_core.model.timetable.plan import as_published, base_of
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import Points
from tnda_core.tables.table import loosely, quoted

_SEVERAL, _TOO_FAR = "\0several", "\0far"
_KIND_OF_THING = re.compile(r"(?i)^(route|rte|rt|line|stop)(?![a-z])\W*(no\b\W*)?(?=\w)|^#\s*")

_Way = tuple[pd.Series, Callable[[str], str]]
"""Labels, indexed by what they stand for, and the spelling in which they are compared."""


def _name(text: str) -> str:
    return plain(loosely(_KIND_OF_THING.sub("", text))) or plain(text)


def _number(text: str) -> str:
    """The 4 of "Route 04 - Eastgate"; blank if the text begins with no number."""
    found = re.match(r"(\w*\d\w*)(\s|\W\D|$)", _KIND_OF_THING.sub("", text))
    return _name(found[1]) if found else ""


def _id_ways(ids: pd.Series) -> list[_Way]:
    """Merged feeds put their names before the ids that they share."""
    return [(ids, str), (ids, loosely), (ids.str.replace("^.*:", "", regex=True), loosely)]


def _look_up(values: pd.Index, ways: Sequence[_Way], preferred: pd.Index) -> pd.Series:
    """What each value stands for, by the first way that knows it. The `preferred` win a tie."""
    found, first_choice = dict[str, str](), set(preferred)
    for labels, spell in ways:
        known = defaultdict[str, set[str]](set)
        for meant, label in labels.items():
            known[spell(label)].add(str(meant))
        for value in set(values) - found.keys():
            if (key := spell(value)) and (fits := known[key] & first_choice or known[key]):
                found[value] = min(fits) if len(fits) == 1 else _SEVERAL
    return pd.Series(found, values, "str")


class Matcher:
    """Today's service, under every name by which a table may know its parts."""

    def __init__(self, scenario: Scenario, report: StepReport) -> None:
        self.scenario, self.report = scenario, report
        settings, self._feed = scenario.settings, base_of(scenario, TODAY).feed
        self._service = service = as_published(scenario, TODAY).service
        self.buses = service.bus_trips(settings.today.kept_routes).query("day == 0")
        own = service.bus_trips(settings.today.kept_routes, settings.today.agencies)
        self._own = own[own.index.isin(self.buses.index)]
        self._others = set(self.buses["route_id"]) - set(self._own["route_id"])
        self._parts = [x for ids in service.routes["ids"] if len(ids) > 1 for x in ids]
        self._runs: dict[DayKind, pd.DataFrame] = {}

    def runs(self, day: DayKind) -> pd.DataFrame:
        """All the trips of a kind of day, each with the `period` of its first departure."""
        if day not in self._runs:
            trips = as_published(self.scenario, TODAY, day).service.trips
            trips = trips[(trips["day"] == 0) & (trips["kind"] == "fixed")]
            self._runs[day] = trips.assign(period=self._periods(trips["start"]))
        return self._runs[day]

    def examples(self) -> str:
        """Some of today's routes and stops, for a refusal."""
        routes = self._service.routes["name"][self.buses["route_id"].unique()[:4]]
        stops = ", ".join(map(quoted, self._service.stops["stop_id"][:4]))
        named = ", ".join(f"{quoted(name)} (id {quoted(x)})" for x, name in routes.items())
        return f"Today's feed has routes such as {named}, and stops such as {stops}."

    def match(self, rows: pd.DataFrame, source: Input) -> pd.DataFrame:
        """Adds route_id, at (the scenario's stop) and trip_id, and makes `period` the scenario's.

        A row that matches nothing has a `value` and a `reason`. It `counts` still if only its stop
        is unknown, since its route's total needs it.
        """
        routes = self._routes(rows["route"], source)
        rows = self._with_trips(rows.assign(route_id=routes, trip_id="", start=np.nan))
        settings = self.scenario.settings
        stops, route = self._stops(rows["stop"], source), rows["route_id"]
        has = {role: (rows[role] != "").any() for role in ("route", "stop")}
        is_idle = route.notna() & ~route.isin(self.buses["route_id"]) & (rows["day"] == "weekday")
        is_fixed = route.isin(self._service.trips["route_id"]) & ~route.isin(
            self._service.bus_trips(settings.today.kept_routes)["route_id"]
        )
        doubts = (
            (rows["day"] == "other", "date", "not a weekday, a Saturday or a Sunday"),
            (route == _SEVERAL, "route", "the name of several routes"),
            (route.isna() & has["route"], "route", "no route of the feed"),
            (is_fixed, "route", "rail or another line that is not planned"),
            (route.isin(self._others), "route", "another agency's route"),
            (is_idle, "route", "a route with no trips on a weekday"),
            (rows["trip_id"].isna(), "trip", "no trip of that route and kind of day"),
            (stops == _SEVERAL, "stop", "the name of several stops"),
            (stops == _TOO_FAR, "stop", "far from every stop of the scenario"),
            (stops.isna() & has["stop"], "stop", "no stop of the feed"),
        )
        tests, roles, reasons = zip(*doubts, strict=True)
        role = np.select(tests, roles, "")
        minutes = rows["minute"].fillna(rows["period"].map(dict(enumerate(settings.period_edges))))
        return rows.assign(
            route_id=route.fillna(""),
            at=pd.to_numeric(stops, errors="coerce"),
            period=self._periods(minutes.fillna(rows["start"])),
            # Only the parts of a joined route need telling apart, however a route is spelt.
            route=rows["route"].where(rows["route"].isin(self._parts), ""),
            value=np.select(tests, [rows[x] for x in roles], ""),
            reason=np.select(tests, reasons, ""),
            counts=(role == "") | (role == "stop") & route.notna(),
        )

    def _periods(self, minutes: pd.Series) -> pd.Series:
        """The period of each time, or NaN for no time."""
        start, *within, _ = self.scenario.settings.period_edges
        late = minutes + DAY_MINUTES * (minutes < min(start, DAY_STARTS))
        return (0 * minutes) + np.searchsorted(within, late, "right")

    def _routes(self, cells: pd.Series, source: Input) -> pd.Series:
        routes, listed = self._service.routes, by_listed_id(self._service.routes)
        ids = pd.Series([*listed, *routes.index], [*listed.values(), *routes.index], "str")
        short, long = routes["short_name"], routes["long_name"]
        names: list[_Way] = [(short, str), (short, _name), (short + " " + long, _name)]
        names += [(long, _name), (routes["name"], _name), (short, _number)]
        unnumbered = ~short.str.contains(r"\d")
        names += [(long[unnumbered], _number), (ids[short[ids.index].array == ""], _number)]
        found = self._either(cells, source, "route", ids, names, pd.Index(self._own["route_id"]))
        # A count under one id of a joined route may lack the other direction or branch.
        parts = self.buses[self.buses["route_id"].isin(found[found == cells.map(listed)])]
        if lacking := sorted(set(parts["listed_route"]) - set(cells)):
            self.report.warnings.append(
                f"{source.table.name} has no count for {', '.join(map(quoted, lacking))}. The "
                "counts of the same route's other ids were taken for the whole route's."
            )
        return found

    def _stops(self, cells: pd.Series, source: Input) -> pd.Series:
        if (cells == "").all():
            return cells.mask(cells == "")
        stops, table = self._service.stops, self._feed.table("stops")
        placed = stops[stops["stop_lat"].notna()]
        at, metres = Points.of(self.scenario.stops).nearest(Points.of(placed))
        meant = pd.Series(at, placed.index).astype("str").mask(metres > PASSES_METRES, _TOO_FAR)
        ids = placed["stop_id"].set_axis(meant)
        codes = ids.map(table.text("stop_code").set_axis(table.text("stop_id")).to_dict())
        names: list[_Way] = [(codes, _name), (placed["stop_name"].set_axis(meant), _name)]
        calls = self._service.calls
        served = meant.reindex(calls["stop"][calls["trip"].isin(self._own.index)].unique())
        return self._either(cells, source, "stop", ids, names, pd.Index(served))

    def _either(
        self,
        cells: pd.Series,
        source: Input,
        role: str,
        ids: pd.Series,
        names: Sequence[_Way],
        preferred: pd.Index,
    ) -> pd.Series:
        """The column is of names if more of it is names than ids. Otherwise an id wins."""
        values, said = pd.Index(cells[cells != ""].unique()), words(source.columns.get(role, ""))
        by_id, by_name = (_look_up(values, x, preferred) for x in (_id_ways(ids), names))
        lead = by_id.count() - by_name.count()
        if lead < 0 or (lead == 0 and {"name", "code"} & set(said)):
            # Among names, a number that is only an id is so by chance.
            return cells.map(by_name.fillna(by_id[~values.str.fullmatch(r"[\d.]+")])).astype("str")
        both = values[by_id.notna() & by_name.notna() & (by_id != by_name) & (by_name != _SEVERAL)]
        if len(both) and not (lead and "id" in said):
            self.report.warnings.append(
                f"{source.table.name}: {quoted(both[0])} is the id of one {role} and the name of "
                f"another. The column was read as ids. If it holds names, call it {role}_name."
            )
        return cells.map(by_id.fillna(by_name)).astype("str")

    def _with_trips(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Each trip gives its row a route and a `start`. An unknown one's trip_id is NaN."""
        if (rows["trip"] == "").all():
            return rows
        found = pd.DataFrame(index=rows.index, columns=["trip_id", "route_id", "start"])
        for day, own in rows[rows["day"] != "other"].groupby("day")["trip"]:
            runs = self.runs(day).drop_duplicates("trip_id").set_index("trip_id", drop=False)
            ours = runs.index[runs["route_id"].isin(self._own["route_id"])]
            meant = _look_up(pd.Index(own.unique()), _id_ways(runs["trip_id"]), ours)
            found.loc[own.index] = runs.reindex(own.map(meant))[found.columns].to_numpy()
        named = rows["route_id"].where(rows["route_id"] != _SEVERAL)
        found = found[named.isna() | (named == found["route_id"])].reindex(rows.index)
        if named.notna().any() and found["trip_id"].count() < len(rows) / 2:
            self.report.warnings.append(
                f"{rows['file'].iloc[0]}: most trips, such as "
                f"{quoted(rows['trip'][found['trip_id'].isna()].iloc[0])}, are not the feed's. "
                "The rows were taken for all the trips of their routes."
            )
            return rows
        return rows.assign(
            trip_id=found["trip_id"].astype("str"),
            route_id=found["route_id"].astype("str").fillna(rows["route_id"]),
            start=found["start"].astype(float),
        )
