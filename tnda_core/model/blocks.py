"""The buses and the paid hours of a timetable."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnda_core.arrays import Ints
from tnda_core.gtfs.blocks import Layovers, Turns, buses_of, most_at_once
from tnda_core.scenario.settings import Settings
from tnda_core.tables.coordinates import Points
from tnda_core.units import counted

MOST_TRIPS_IN_A_PERIOD = 8000
"""One period's cost does not rest on its blocks, so beyond this they are not worth the wait."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """Your trips, chained so that they take the fewest buses, and with those the fewest hours.

    Attributes:
        trips: A row each: `route_id`; `start` and `end`, in minutes after midnight; `bus`, from 0;
            `block_id`, as in the feed; and the minutes that are paid for `running` and `between`
            it and its bus's next.
        by_route: By route id, the buses that it would need if they ran no other route.
    """

    trips: pd.DataFrame
    by_route: dict[str, int]

    @property
    def buses(self) -> int:
        """How many there are."""
        return self.trips["bus"].nunique()

    @property
    def hours(self) -> float:
        """Of running, of empty runs and of paid gaps."""
        return float(self.trips["running"].sum() + self.trips["between"].sum()) / 60

    def with_route_ids(self, ids: dict[str, str]) -> "Blocks":
        """The same blocks, with new ids for some routes."""
        by_route = {ids.get(route, route): buses for route, buses in self.by_route.items()}
        return Blocks(self.trips.assign(route_id=self.trips["route_id"].replace(ids)), by_route)

    def as_in_the_feed(self) -> tuple[int, float] | None:
        """If every trip has a block_id: the most such blocks at once, and their hours."""
        trips = self.trips
        if trips.empty or (trips["block_id"] == "").any():
            return None
        start, end = trips.groupby("block_id").agg({"start": "min", "end": "max"}).to_numpy().T
        # A period may cut into a block's first trip and its last.
        outside = (trips["end"] - trips["start"] - trips["running"]).sum()
        return most_at_once(start, end), float((end - start).sum() - outside) / 60

    def summary(self, *, is_published: bool) -> str:
        """A few sentences. A timetable that `is_published` has its feed's own blocks beside it."""
        text = (
            f"Chained into blocks, the {counted(len(self.trips), 'trip')} take "
            f"{counted(self.buses, 'bus', 'buses')} and {self.hours:,.1f} hours, of which "
            f"{self.trips['running'].sum() / 60:,.1f} are running."
        )
        if is_published and (own := self.as_in_the_feed()):
            text += f" The feed’s own blocks take {own[0]:,} at once, and {own[1]:,.1f} hours."
        return f"{text} Spares, trips to the garage and drivers’ rules are left out."


def layovers_of(settings: Settings) -> Layovers:
    """The rule by which a scenario's trips are chained."""
    vehicles, kmh = settings.vehicles, settings.vehicles.deadhead_kmh
    pace = 60 * settings.travel.detour / kmh if kmh else np.inf
    return Layovers(vehicles.min_layover_minutes, vehicles.max_layover_minutes, pace)


def start_chaining(
    settings: Settings, trips: pd.DataFrame, stops: Points, known: Ints
) -> Callable[[], Blocks | None]:
    """Chain trips, given as `Turns` takes them and with the first columns of `Blocks.trips`.

    The matching takes one core, so the caller can work on. What is returned waits for the blocks.
    """
    if len(trips) > MOST_TRIPS_IN_A_PERIOD and not settings.week.whole_day:
        return lambda: None
    turns, thread = Turns(trips, stops, layovers_of(settings), known), ThreadPoolExecutor(1)
    chaining = thread.submit(_chained, turns, trips)
    thread.shutdown(wait=False)
    return chaining.result


def _chained(turns: Turns, trips: pd.DataFrame) -> Blocks:
    following, between = turns.matched(), np.zeros(len(trips))
    one = np.flatnonzero(following >= 0)
    between[one] = turns.paid(one, following[one])
    table = trips[["route_id", "start", "end", "block_id", "running"]].reset_index(drop=True)
    by_route = {
        str(x): turns.fewest_buses(at) for x, at in table.groupby("route_id").indices.items()
    }
    return Blocks(table.assign(bus=buses_of(following), between=between), by_route)
