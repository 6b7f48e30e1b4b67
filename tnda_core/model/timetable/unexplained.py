"""The riders whom counts show and the demand lacks. They follow the departures between their stops.

Nothing is known of where they really go, so they take a direct bus or do not ride.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.gtfs.calendar import numbered
from tnda_core.model.model import Model
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.scenario import markets
from tnda_core.scenario.periods import periods_at

ELASTICITY = 0.5
"""Of riders to departures. TCRP Report 95 has about this for frequency."""


class DirectRides(NamedTuple):
    """Each way to go from one stop to another on one bus trip.

    Attributes:
        visits: A row for each time that a bus comes to a stop: `bus_trip`, `route_id`, `stop`,
            `place`, `arrival`, `departure` and `period`.
        board: The visit at which a ride begins.
        alight: That at which it ends.
        key: Its two stops and its period, as `keys_of` numbers them.
    """

    visits: pd.DataFrame
    board: Ints
    alight: Ints
    key: Ints


def keys_of(model: Model, origin: Ints, destination: Ints, period: Ints) -> Ints:
    """One number for two stops and a period."""
    stops, edges = len(model.scenario.stops), model.settings.period_edges
    return (origin * stops + destination) * len(edges) + period


def direct_rides(buses: FeedBuses, wanted: pd.Index | None = None) -> DirectRides:
    """Those of the day's buses, or only those with the `wanted` keys."""
    settings, calls, bus_trips = buses.model.settings, buses.calls, buses.bus_trips
    calls = calls[calls["near"] & (bus_trips["counted"].to_numpy()[calls["bus_trip"]] > 0)]
    first = np.flatnonzero(np.diff(calls[["bus_trip", "place"]], axis=0, prepend=-1).any(axis=1))
    visits = calls[["bus_trip", "stop", "place", "arrival", "departure"]].iloc[first]
    bus_trip, stop = visits["bus_trip"].to_numpy(), visits["stop"].to_numpy()
    period = periods_at(settings, visits["departure"])
    boards, alights = (
        np.logical_or.reduceat(calls[name].to_numpy(bool), first) for name in ("pickup", "drop_off")
    )
    rides = rides_between(buses.model, bus_trip, stop, period, boards, alights, wanted)
    visits = visits.assign(route_id=bus_trips["route_id"].array.take(bus_trip), period=period)
    return DirectRides(visits.reset_index(drop=True), *rides)


def rides_between(
    model: Model,
    bus_trip: Ints,
    stop: Ints,
    period: Ints,
    boards: Bools,
    alights: Bools,
    wanted: pd.Index | None,
) -> tuple[Ints, Ints, Ints]:
    """The last three fields of `DirectRides`, given the columns of the visits."""
    later = np.searchsorted(bus_trip, bus_trip, "right") - np.arange(len(stop)) - 1
    board, turn = numbered(later * boards)
    alight = board + turn + 1
    key = keys_of(model, stop[board], stop[alight], period[board])
    kept = alights[alight] & (stop[board] != stop[alight])
    kept = np.flatnonzero(kept if wanted is None else kept & (wanted.get_indexer(key) >= 0))
    # A bus that passes a stop twice is one departure, on which people take the shortest ride.
    kept = kept[np.argsort(turn[kept], kind="stable")]
    pair = keys_of(model, stop[board[kept]], stop[alight[kept]], np.zeros(1, np.int64))
    kept = kept[
        ~pd.Index(pair * (bus_trip.max(initial=0) + 1) + bus_trip[board[kept]]).duplicated()
    ]
    return board[kept], alight[kept], key[kept]


class Unexplained:
    """A model's unexplained trips.

    Attributes:
        rows: Among the model's trips.
        trips: Those rows.
        period: The one in which each sets out.
        wanted: Their distinct keys.
        key: Each one's place among those.
    """

    def __init__(self, model: Model) -> None:
        self.rows = rows = np.flatnonzero(model.is_unexplained)
        self.trips, period = model.trips.iloc[rows], model.when[rows].argmax(axis=1)
        keys = keys_of(model, model.origin[rows], model.destination[rows], period)
        self.key, wanted = pd.factorize(keys)
        self.wanted, self.period = pd.Index(wanted), period
        self._today = markets.numbers(self.trips, markets.RIDING_TODAY, 1)
        columns = markets.DEPARTURES, markets.ROUTE_DEPARTURES
        self._before = {x: markets.numbers(self.trips, x).clip(min=1) for x in columns}

    def share_at(self, departures: Ints, column: str = markets.DEPARTURES) -> Floats:
        """Of each trip, those who ride with so many departures, where today has the `column`'s."""
        return np.minimum(1, self._today * (departures / self._before[column]) ** ELASTICITY)


def carried(buses: FeedBuses) -> tuple[Floats, pd.DataFrame]:
    """The share who ride of each unexplained trip, and the visits with `on`, `off` and `aboard`.

    A route keeps those whom its own departures account for. Other routes share the rest.
    """
    model, own_trips = buses.model, Unexplained(buses.model)
    rows, trips, key, wanted = own_trips.rows, own_trips.trips, own_trips.key, own_trips.wanted
    rides = direct_rides(buses, wanted)
    of_ride = wanted.get_indexer(rides.key)
    route_of_visit, routes = rides.visits["route_id"].factorize()
    # Each pair of stops and period has a slot for every route, and one for those that are gone.
    width = len(routes) + 1
    slot = key * width + routes.get_indexer(trips[markets.ROUTE].astype("str")) % width
    slot_of_ride = of_ride * width + route_of_visit[rides.board]
    every = np.bincount(of_ride, minlength=len(wanted))[key]
    own = np.bincount(slot_of_ride, minlength=len(wanted) * width)[slot]
    share = own_trips.share_at(every)
    stays = np.minimum(share, own_trips.share_at(own, markets.ROUTE_DEPARTURES))
    stays = np.where(own == every, share, stays)
    on_own = model.riders[rows] * stays / own.clip(min=1)
    on_others = model.riders[rows] * (share - stays) / (every - own).clip(min=1)
    riders = np.bincount(key, on_others, len(wanted))[of_ride]
    riders = riders + np.bincount(slot, on_own - on_others, len(wanted) * width)[slot_of_ride]
    on, off = (np.bincount(x, riders, len(rides.visits)) for x in (rides.board, rides.alight))
    aboard = (np.cumsum(on - off) - on + off).round(9).clip(min=0)
    return share, rides.visits.assign(on=on, off=off, aboard=aboard)
