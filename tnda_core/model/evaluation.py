"""What a design does for every trip, route and budget line, whichever way it was scored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import pandas as pd

from tnda_core.arrays import Bools, Floats
from tnda_core.model.blocks import Blocks
from tnda_core.model.notices import Notice
from tnda_core.model.routes import Route
from tnda_core.scenario.design import TODAY, Design
from tnda_core.scenario.scenario import Scenario

FIGURES = (
    *("objective", "adopting_trips", "adopting_riders", "riders", "transit_riders"),
    *("stranded_riders", "core_felt_minutes", "operating_cost", "bus_hours"),
)
TIMETABLE_FIGURES = (
    *(key for key in FIGURES if key not in ("adopting_trips", "transit_riders")),
    *("boardings", "shuttle_riders", "block_hours", "peak_buses"),
)


@dataclass(frozen=True)
class Money:
    """The agency's money for the period, unweighted.

    Attributes:
        buses: Of running every route, layover included.
        zones: Of keeping the zones open.
        feeders: Of the feeder legs of all who ride.
        backbone: As the settings fix it. It is no part of `operating`.
        fares: From all who ride, but for those who go by scooter alone.
    """

    buses: float = 0.0
    zones: float = 0.0
    feeders: float = 0.0
    backbone: float = 0.0
    fares: float = 0.0

    @property
    def operating(self) -> float:
        """Buses, zones and feeders: what the budget limits."""
        return self.buses + self.zones + self.feeders


class ByPeriod(NamedTuple):
    """Columns of `Evaluation.trips`, each as an array by trip and period."""

    riders: Floats
    riding: Floats
    minutes: Floats
    felt_minutes: Floats
    feeder_money: Floats
    stranded: Bools


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A scored design. Riders include the demand multiplier. Times are minutes.

    Attributes:
        scenario: What it was scored on.
        design: What was scored.
        objective: `opening_cost + core_cost + adopter_cost - revenue`. Lower is better.
        opening_cost: Of the buses and the zones, weighted by theta like the next three.
        core_cost: Of the core riders' paths, or of their being stranded.
        adopter_cost: Of the adopters' paths. Under the logit model it is their feeder money, less
            all latent travellers' gain from having the option.
        revenue: The adopters' fares and bonus.
        adopting_trips: The sum of the latent trips' shares, rounded.
        adopting_riders: The drivers who switch.
        trips: A row for each of the scenario's trips: `origin`, `destination`, `kind`, `group`,
            `riders` (all its travellers), `riding` (those who ride), `share` (of a latent trip,
            who adopt), `rides` (any do), `adopts` (`share` is above 0), `walks` (it is within a
            walk, and counts for nothing else) and `stranded`; of its path, for one rider, `cost`,
            `minutes`, `felt_minutes`, `transfers`, `feeder_km`, `feeder_money`, `fare`,
            `uses_bus` and `uses_backbone`; `value`, what one traveller adds to the objective;
            `direct_km` and `direct_minutes`, by road; and `current_minutes`, `limit_minutes`,
            `transfer_tolerance` and `scooter_km_limit`, with the settings filled in.
            On a whole day a trip is `stranded` if it is so in every period, `stranded_share` has
            those of its travellers who are, and its path's figures are means over those who ride.
            A market's core trip holds today's riders, so more may be `riding` with better service.
        legs: Every trip's path, whether it rides or not, in order: `trip` (its row in `trips`),
            `mode` (walk, feeder, bus or backbone), `from`, `to`, `minutes` (moving),
            `wait_minutes`, `km` and `line` (its name). A ride on a line also has its `route`
            number, its `pattern`, and the places in that where riders `board` and `alight`; other
            legs have 0 there. A stranded trip has no legs.
        arcs: The design's arcs: `from`, `to`, `buses_per_hour`, `km`, `minutes`, `money` (for the
            period) and `riders`.
        warnings: The rules and limits that the design breaks.
        routes: Every bus is on one of these.
        hops: Each route's way from stop to stop, in order: `route`, `pattern`, `from`, `to`,
            `buses_per_hour`, `km`, `minutes`, `bus_hours`, `money`, `riders` (aboard),
            `boardings` (at `from`) and `alightings` (at `to`). A whole day's also have the
            `riders`, `boardings` and `buses` of each period, as in `riders_am`.
        zones: The hubs whose zones are open. There are none where zones are ignored.
        money: What it costs and earns.
        cautions: Where the figures are right by the model but may mislead.
        scoring: "frequency" or "timetable". Compare two evaluations only if this is the same. By
            timetable a trip's figures are means over the minutes of the period, and `legs`,
            `uses_bus` and `uses_backbone` are of its commonest path.
        blocks: What `peak_buses` and `block_hours` come from. Its contents are private.
        periods: A whole day's trips, period by period. Its contents are private.
    """

    scenario: Scenario
    design: Design
    objective: float
    opening_cost: float
    core_cost: float
    adopter_cost: float
    revenue: float
    adopting_trips: int
    adopting_riders: float
    trips: pd.DataFrame
    legs: pd.DataFrame
    arcs: pd.DataFrame
    warnings: tuple[Notice, ...]
    routes: tuple[Route, ...]
    hops: pd.DataFrame
    zones: tuple[str, ...]
    money: Money
    cautions: tuple[Notice, ...] = ()
    scoring: Literal["frequency", "timetable"] = "frequency"
    blocks: Blocks | None = None
    periods: ByPeriod | None = None

    def __repr__(self) -> str:
        sizes = f"{len(self.routes):,} routes, {self.riders:,.0f} riders"
        return f"<Evaluation on {self.scenario.settings.name!r}: {sizes}>"

    @property
    def is_today(self) -> bool:
        """Whether it is of today's feed, unchanged. Its `design` is then `Design(base="today")`."""
        return self.design == TODAY

    @property
    def own_routes(self) -> list[Route]:
        """The `routes` without those of other agencies."""
        return [route for route in self.routes if not route.agency]

    @property
    def riders(self) -> float:
        """The core riders who are not stranded, and the adopters."""
        return float(self.trips["riding"].sum())

    @property
    def transit_riders(self) -> float:
        """Those of `riders` who take a bus or the backbone. The others go by feeder alone."""
        trips = self.trips
        return float(trips["riding"][trips["uses_bus"] | trips["uses_backbone"]].sum())

    @property
    def shuttle_riders(self) -> float:
        """Those of `riders` who take a feeder, for a part of their way or for all of it."""
        return float(self.trips["riding"][self.trips["feeder_km"] > 0].sum())

    @property
    def boardings(self) -> float:
        """How often a rider gets on one of your buses. Staying aboard is no boarding."""
        own = self.hops["route"].isin([route.number for route in self.own_routes])
        return float(self.hops["boardings"][own].sum())

    @property
    def core_riders(self) -> float:
        """All core riders who go farther than a walk, stranded or not."""
        return float(self._core["riders"].sum())

    @property
    def stranded_riders(self) -> float:
        """The core riders who have no usable path."""
        return float((self._core["riders"] * self._core["stranded_share"]).sum())

    @property
    def walkers(self) -> float:
        """The travellers whose whole trip is within a walk."""
        return float(self.trips["riders"][self.trips["walks"]].sum())

    @property
    def core_felt_minutes(self) -> float | None:
        """The core riders' mean, the stranded included. None if there are no core riders."""
        core, riders = self._core, self.core_riders
        lost = self.scenario.settings.riders.stranded_minutes - core["felt_minutes"]
        felt = core["felt_minutes"] + core["stranded_share"] * lost * ~core["stranded"]
        return float((core["riders"] * felt).sum()) / riders if riders else None

    @property
    def operating_cost(self) -> float:
        """The money for buses, zones and feeders in the period."""
        return self.money.operating

    @property
    def bus_hours(self) -> float:
        """The running time of all buses in the period, without layover."""
        return float(self.hops["bus_hours"].sum())

    @property
    def peak_buses(self) -> int | None:
        """By timetable: the fewest buses that can run all your trips, across routes. Else None."""
        return self.blocks.buses if self.blocks else None

    @property
    def block_hours(self) -> float | None:
        """By timetable: the least running, empty runs and layover with so many buses. Else None."""
        return self.blocks.hours if self.blocks else None

    def figures(self) -> dict[str, Any]:
        """The main figures, under their keys in the JSON of the command line."""
        return {key: getattr(self, key) for key in FIGURES}

    def timetable_figures(self) -> dict[str, Any]:
        """The single figures that the JSON has under the key `timetable`."""
        return {key: getattr(self, key) for key in TIMETABLE_FIGURES}

    @cached_property
    def _core(self) -> pd.DataFrame:
        trips = self.trips
        counts = (trips["kind"] == "core") & ~trips["walks"]
        return trips.loc[counts, ["riders", "stranded", "stranded_share", "felt_minutes"]]


def by_period(evaluation: Evaluation) -> ByPeriod:
    """The trips of a whole day's periods, or of any other scenario's one."""
    columns = (evaluation.trips[name].to_numpy()[:, None] for name in ByPeriod._fields)
    return evaluation.periods or ByPeriod._make(columns)
