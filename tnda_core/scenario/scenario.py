"""A scenario: the settings and the checked tables of one city."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import permutations
from typing import Any, Self

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.cache import Arrays, cached_arrays, digest, table_digest
from tnda_core.errors import InputError
from tnda_core.roads.streets import Streets
from tnda_core.roads.travel import Roads, RoadTravel
from tnda_core.scenario.schema import TABLES
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import change_settings, dotted, unused_additions
from tnda_core.tables.coordinates import Points

_FEW_IDS = 500  # A dictionary finds so many before pandas has begun.
_CAVEATS = "Caveats of the import:"
_FORMAT_2_CALIBRATION = re.compile(
    r"The preference for the car .*?(?:calibrated to a count of ([\d,.]+) riders|not calibrated).*"
)
# These settings and sections change no design's objective.
_BESIDE_THE_OBJECTIVE = {
    *("format", "name", "description", "credits", "lines", "operating", "limits", "today"),
    *("costs.backbone_cost", "costs.currency", "costs.periods_per_year"),
    "feeders.vehicle_per_hour",
    *("week.saturday", "week.sunday", "week.saturday_demand", "week.sunday_demand"),
    *("week.weekdays_a_year", "week.saturdays_a_year", "week.sundays_a_year"),
}


def effective_settings(settings: Settings) -> dict[str, object]:
    """The values in force of the settings that bear on the objective, by dotted key."""
    values = dotted(settings)
    values["costs.bus_per_km"], values["costs.bus_per_hour"] = settings.costs.bus_rates
    values["service.buses_per_hour"] = sorted(settings.service.buses_per_hour)
    left_out = _BESIDE_THE_OBJECTIVE | unused_additions(settings)
    # Only a whole day's travellers go by the clock.
    kept = {"today.start"} if settings.week.whole_day else set()
    return {
        key: value
        for key, value in values.items()
        if key in kept or (key not in left_out and key.partition(".")[0] not in left_out)
    }


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything a design is solved on. Treat the tables as read-only.

    Ids are text. Every table has a 0..n-1 index and all of its optional columns, with NaN for a
    blank number and "" for blank text. An absent table is empty. Extra columns are kept.

    Attributes:
        settings: As in `scenario.toml`, by section: `scenario.settings.costs.fare`.
        stops: `stop_id`, `stop_lat`, `stop_lon` and `stop_name`.
        hubs: `stop_id`.
        trips: `origin`, `destination`, `riders` (before the multiplier), `kind`, `alpha`,
            `current_minutes`, `transfer_tolerance`, `scooter_km_limit` and `group`.
        backbone: `from`, `to`, `minutes`, `wait_minutes` and `line`.
        arcs: The candidate arcs: `from` and `to`.
        travel: By road: `from`, `to`, `km` and `minutes`.
        streets: The street graph, or None. Its contents are private.
        notes: The warnings that arose while reading the tables.
        links: The pieces of street that a line may use: `from`, `to`, `minutes` and `km`.
        today: Today's GTFS feed, as the bytes of a zip, or None.
        boundaries: Lines that maps draw for their geography, as the bytes of GeoJSON, or None.
        fit: What a calibration to counts found, as the bytes of `fit.json`, or None.
    """

    settings: Settings
    stops: pd.DataFrame
    hubs: pd.DataFrame
    trips: pd.DataFrame
    backbone: pd.DataFrame
    arcs: pd.DataFrame
    travel: pd.DataFrame
    streets: Streets | None = None
    notes: tuple[str, ...] = ()
    links: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=TABLES["links"].names))
    today: bytes | None = None
    boundaries: bytes | None = None
    fit: bytes | None = None

    def __repr__(self) -> str:
        sizes = f"{len(self.stops):,} stops, {len(self.hubs):,} hubs, {len(self.trips):,} trips"
        return f"<Scenario {self.settings.name!r}: {sizes}>"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {part: getattr(self, part) for part in TABLES}

    @cached_property
    def road_travel(self) -> RoadTravel:
        if self.streets is None:
            return self._roads.for_model(self.hubs, self.trips)

        def route() -> Arrays:
            found = self._roads.for_model(self.hubs, self.trips)
            return {name: np.asarray(value) for name, value in vars(found).items()}

        data = self._data_fingerprints
        key = digest(
            *(data[part] for part in ("stops", "hubs", "travel", "streets")),
            table_digest(self.trips[["origin", "destination"]]),
            repr(_road_settings(self.settings)),
        )
        arrays = dict(cached_arrays(f"hub-travel-{key}", route))
        warnings = tuple(arrays.pop("warnings").tolist())
        return RoadTravel(**arrays, warnings=warnings)

    def travel_between(self, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        """Road km and minutes for any pairs of stops, given by their positions in `stops`."""
        return self._roads.between(starts, ends)[:2]

    def stop_numbers(self, ids: "pd.Series | Sequence[str]") -> Ints:
        """The positions in `stops` of these ids, with -1 for an id that is not there."""
        if not isinstance(ids, pd.Series) and len(ids) < _FEW_IDS:
            return np.array([self._stop_number.get(stop, -1) for stop in ids], np.int64)
        codes, distinct = pd.array(ids, dtype="str").factorize()
        return self._stop_index.get_indexer(distinct)[codes].astype(np.int64)

    @cached_property
    def trip_ends(self) -> tuple[Ints, Ints]:
        """The positions in `stops` of each trip's origin, and of its destination."""
        return self.stop_numbers(self.trips["origin"]), self.stop_numbers(self.trips["destination"])

    @cached_property
    def points(self) -> Points:
        """Where the stops are."""
        return Points.of(self.stops, "stop")

    def positions(self, stops: Sequence[str]) -> Floats:
        """The longitude and latitude of each of `stops`, which are ids."""
        return self.points[self.stop_numbers(stops)].lon_lat

    @cached_property
    def _stop_number(self) -> dict[str, int]:
        return {stop: number for number, stop in enumerate(self.stops["stop_id"].tolist())}

    @cached_property
    def _stop_index(self) -> pd.Index:
        return pd.Index(self.stops["stop_id"])

    def route_lines(
        self, pairs: Iterable[tuple[str, str]], *, by_bus: bool = False
    ) -> list[Floats]:
        """For each pair of stop ids, its longitudes and latitudes along the streets, if any.

        Args:
            pairs: Each from one stop to another.
            by_bus: Take the streets that are open to buses, and not those of cars.
        """
        pairs = list(pairs)
        # A link may serve a stop from either side of a divided road, and so must its drawing.
        links = set(zip(self.links["from"], self.links["to"], strict=True)).intersection(pairs)
        others = set(pairs) - links
        lines = dict(zip(links, self.link_roads.lines(links), strict=True))
        lines |= zip(others, (self.bus_roads if by_bus else self._roads).lines(others), strict=True)
        return [lines[pair] for pair in pairs]

    @cached_property
    def link_roads(self) -> Roads:
        """The roads as a link takes them, on which a stop is served from either side."""
        return Roads(
            self.stops, self.settings.travel, None, self.streets, either_side=True, buses=True
        )

    @cached_property
    def bus_roads(self) -> Roads:
        """The roads as a bus takes them on a hop that has no link."""
        return Roads(self.stops, self.settings.travel, self.travel, self.streets, buses=True)

    @cached_property
    def _roads(self) -> Roads:
        return Roads(self.stops, self.settings.travel, self.travel, self.streets)

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that a user should be told. Asking for it works out the road travel."""
        return self.notes + self.road_travel.warnings

    @property
    def caveats(self) -> list[str]:
        """Short sentences on what the import lost or assumed, which the description holds."""
        return split_caveats(self.settings.description)[1]

    def with_settings(self, changes: Mapping[str, Any] | Settings) -> Self:
        """A copy with other settings.

        Args:
            changes: Some by dotted key, as `{"costs.fare": 3}`, or another scenario's `settings`.

        Returns:
            The new scenario, which shares this one's tables.
        """
        if not isinstance(changes, Mapping | Settings):
            raise InputError('Give the settings as a dictionary, such as {"costs.fare": 3}.')
        old = self.settings
        new = changes if isinstance(changes, Settings) else change_settings(old, changes)
        changed = replace(self, settings=new)
        still_valid = ["storage_key", "_data_fingerprints", "trip_ends", "_stop_index"]
        if _road_settings(new) == _road_settings(old):
            still_valid += ["road_travel", "_roads", "link_roads", "bus_roads"]
        vars(changed).update({key: vars(self)[key] for key in still_valid if key in vars(self)})
        return changed

    def with_trips(self, trips: pd.DataFrame) -> Self:
        """A copy with other figures for the same trips, which shares the road travel.

        Args:
            trips: The same origins and destinations, in the same order.
        """
        changed, still_valid = replace(self, trips=trips), ["trip_ends", "road_travel", "_roads"]
        vars(changed).update({key: vars(self)[key] for key in still_valid if key in vars(self)})
        return changed

    @property
    def stations(self) -> list[str]:
        """The hubs at which the backbone calls. Rails cannot move, so these stay hubs."""
        return list(dict.fromkeys([*self.backbone["from"], *self.backbone["to"]]))

    def with_hubs(self, hubs: Iterable[str] | None) -> "Scenario":
        """The scenario as a design with its own `hubs` sees it.

        Args:
            hubs: The ids of stops. The stations are added. None changes nothing.

        Returns:
            A copy with those hubs. Where the candidate arcs are listed, those between two of the
            scenario's own hubs stay as they are, and a new hub may be joined to every other.
        """
        if hubs is None:
            return self
        wanted = frozenset((*hubs, *self.stations))
        known = (each for each in (self, self.original) if wanted == set(each.hubs["stop_id"]))
        return next(known, None) or _with_hubs(self.original, wanted)

    @property
    def original(self) -> "Scenario":
        """The scenario that `with_hubs` made this one from, or else this one."""
        original: Scenario = vars(self).get("_original", self)
        return original

    @property
    def fingerprint(self) -> str:
        """Equal for two scenarios only if every design has the same objective in both."""
        return digest(json.dumps(self.fingerprints, sort_keys=True))

    @property
    def fingerprints(self) -> dict[str, str]:
        """A hash of each table and of the streets, and each setting's value as JSON text."""
        settings = effective_settings(self.settings)
        return self._data_fingerprints | {key: json.dumps(value) for key, value in settings.items()}

    @cached_property
    def storage_key(self) -> str:
        """A hash of the streets and of all that is in the tables, names included."""
        tables = map(table_digest, self._hashed_tables.values())
        streets = self.streets.fingerprint if self.streets else ""
        return digest(*tables, streets, *filter(None, [self.today, self.boundaries, self.fit]))

    @property
    def _hashed_tables(self) -> dict[str, pd.DataFrame]:
        """A scenario with no links has the hashes that it has in format 1."""
        return {part: frame for part, frame in self.tables.items() if part != "links" or len(frame)}

    @cached_property
    def _data_fingerprints(self) -> dict[str, str]:
        hashes = {
            # A choice function may read any column of the trips; other labels change nothing.
            part: table_digest(frame if part == "trips" else frame[_columns_in_force(part)])
            for part, frame in self._hashed_tables.items()
        }
        return hashes | {"streets": self.streets.fingerprint if self.streets else ""}


@lru_cache(maxsize=16)
def _with_hubs(scenario: Scenario, wanted: frozenset[str]) -> Scenario:
    """It is remembered, since what is worked out of a scenario is kept with that very object."""
    kept, arcs = scenario.hubs[scenario.hubs["stop_id"].isin(wanted)], scenario.arcs
    new = sorted(wanted - set(kept["stop_id"]))
    hubs = appended(kept, pd.DataFrame({"stop_id": new}, dtype="str"))
    if len(arcs):
        pairs = [(a, b) for a, b in permutations(hubs["stop_id"], 2) if a in new or b in new]
        arcs = arcs[arcs["from"].isin(wanted) & arcs["to"].isin(wanted)]
        arcs = appended(arcs, pd.DataFrame(pairs, columns=["from", "to"], dtype="str"))
    changed = replace(scenario, hubs=hubs, arcs=arcs)
    vars(changed).update(_original=scenario, _roads=scenario._roads, link_roads=scenario.link_roads)
    return changed


def appended(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The table with more rows. Each is blank in the columns that only the other has."""
    both = pd.concat([table, rows], ignore_index=True)
    return both.fillna(dict.fromkeys(both.select_dtypes(exclude=["number", "bool"]), ""))


def _columns_in_force(part: str) -> list[str]:
    return TABLES[part].names if part in ("travel", "links") else TABLES[part].required_names


def join_caveats(description: str, caveats: Iterable[str]) -> str:
    """A description that ends with the caveats, a line each under a heading."""
    lines = [" ".join(caveat.split()) for caveat in caveats]
    return "\n".join([description, "", _CAVEATS, *lines]).strip() if lines else description


def split_caveats(description: str) -> tuple[str, list[str]]:
    """Undo `join_caveats`: the user's own words, and the caveats up to the next empty line."""
    own, _, rest = description.replace("\r\n", "\n").partition(f"{_CAVEATS}\n")
    listed, _, after = rest.partition("\n\n")
    return f"{own}{after}".strip(), listed.splitlines()


def upgraded(settings: Settings) -> Settings:
    """The settings with their calibration as a fact. Format 2 kept it as a caveat's sentence.

    They are not upgraded as they are read, since runs and sweeps are found by their hash.
    """
    own, caveats = split_caveats(settings.description)
    if not (found := next(filter(None, map(_FORMAT_2_CALIBRATION.fullmatch, caveats)), None)):
        return settings
    count = settings.today.counted_riders or (found[1] and found[1].replace(",", ""))
    description = join_caveats(own, [caveat for caveat in caveats if caveat != found[0]])
    return change_settings(settings, {"description": description, "today.counted_riders": count})


def _road_settings(settings: Settings) -> dict[str, float]:
    return settings.travel.model_dump(exclude={"scooter_kmh"})


def open_zones(scenario: Scenario, listed: Sequence[str] | None) -> tuple[str, ...]:
    """The hubs whose zones are open, given a design's list. None are where zones are ignored."""
    if not scenario.settings.feeders.has_zones:
        return ()
    return tuple(sorted(scenario.hubs["stop_id"] if listed is None else listed))
