"""Who rides today and where they get on, trip by trip, and the same demand with more or fewer.

Paths do not depend on demand, so today is routed once, and all that follows is arithmetic.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import expit, logit

from tnda_core.arrays import Floats, Ints
from tnda_core.importers.demand.thinning import gathered, least_whole, rounded
from tnda_core.model.labels import FELT
from tnda_core.model.model import Model
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.router import Router, Watch
from tnda_core.model.timetable.routing import Routing
from tnda_core.model.timetable.scoring import access_of
from tnda_core.scenario import markets
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.periods import PERIODS, TIMING, timings_of, with_timing
from tnda_core.scenario.scenario import Scenario

_MOST_WHO_RIDE = 0.3
"""Of a trip's travellers. For more riders than that, there must be more travellers."""
_CORE_ROWS_A_TRIP, _FEWEST_CORE_ROWS = 1.5, 5000


@dataclass(frozen=True, eq=False)
class TodaysRiders:
    """Arrays go by the model's trips, which leave out those within a walk.

    Attributes:
        model: Of the demand.
        buses: Today's.
        routes: The agency's own, by id: `name`, `bus_hours`, and `departures` at their mean stop.
        calls: Each stop of each of those: its `route`, as a position in them, and its `stop`.
        labels: Of each trip's path in each period in turn.
        usage: For the same: how often one rider gets on at each of the `calls`.
    """

    model: Model
    buses: FeedBuses
    routes: pd.DataFrame
    calls: pd.DataFrame
    labels: Floats
    usage: csr_array

    @classmethod
    def of(cls, scenario: Scenario, watch: Watch) -> "TodaysRiders":
        """Route today."""
        model = Model(scenario)
        buses = FeedBuses(model, TODAY)
        routes, (bus_trips, calls, _) = _own_routes(buses), buses.timetable
        of_pattern = routes.index.get_indexer(buses.patterns["route_id"])
        route = of_pattern[bus_trips["pattern"].to_numpy()[calls["bus_trip"]]]
        pairs = np.column_stack((route, calls["stop"]))
        places, column = np.unique(pairs, axis=0, return_inverse=True)
        routing = Routing(Router(access_of(model, TODAY), buses.timetable))
        labels, usage = routing.boardings(column, len(places), watch)
        own = np.flatnonzero(places[:, 0] >= 0)
        own_calls = pd.DataFrame(places[own], columns=["route", "stop"])
        return cls(model, buses, routes, own_calls, labels, usage[:, own])

    @property
    def scenario(self) -> Scenario:
        """With this demand."""
        return self.model.scenario

    def with_trips(self, trips: pd.DataFrame) -> "TodaysRiders":
        """With other figures for the same trips."""
        return replace(self, model=Model(self.scenario.with_trips(trips)))

    @cached_property
    def _shares(self) -> Floats:
        trips = np.repeat(np.arange(len(self.model.trips)), len(PERIODS))
        return self.model.travellers(trips).respond(self.labels)[0].reshape(-1, len(PERIODS))

    @cached_property
    def riding(self) -> Floats:
        """By trip and period."""
        return self.model.riders[:, None] * self.model.when * self._shares

    @cached_property
    def at_calls(self) -> csr_array:
        """The boardings by trip and call."""
        cells = np.arange(self.riding.size + 1)
        by_trip = self.riding.ravel(), cells[:-1], cells[:: len(PERIODS)]
        return csr_array(by_trip, (len(self.riding), self.riding.size)) @ self.usage

    @cached_property
    def to_routes(self) -> csr_array:
        """What sums the calls by route."""
        return one_each(self.calls["route"].to_numpy(), len(self.routes))

    @cached_property
    def on_routes(self) -> csr_array:
        """The boardings by trip and route."""
        return self.at_calls @ self.to_routes

    @property
    def boardings(self) -> Floats:
        """By route."""
        return self.on_routes.sum(axis=0)

    @property
    def stranded_share(self) -> float:
        """Of the core riders."""
        core = self.model.riders[:, None] * self.model.when * ~self.model.is_latent[:, None]
        return float(core[self._shares == 0].sum() / (core.sum() or 1))

    def by_period(self) -> Floats:
        """The boardings by route, and by the period in which their riders set out."""
        each = (self.riding * is_then for is_then in np.eye(len(PERIODS)))
        return np.column_stack([x.ravel() @ self.usage @ self.to_routes for x in each])

    def departures(self) -> Floats:
        """By call."""
        trips, calls = self.buses.bus_trips, self.buses.calls
        calls = calls[calls["near"] & (trips["counted"].to_numpy()[calls["bus_trip"]] > 0)]
        route = self.routes.index.get_indexer(trips["route_id"])[calls["bus_trip"]]
        counts = calls.groupby([route, calls["stop"]])["bus_trip"].nunique()
        return counts.reindex(pd.MultiIndex.from_frame(self.calls), fill_value=0).to_numpy(float)

    def mean_over_routes(self, values: Floats) -> Floats:
        """For each trip, of a value for each route that it rides. It is 0 where it rides none."""
        return self.on_routes @ values / self.on_routes.sum(axis=1).clip(min=1e-300)

    def everywhere(self, values: Floats, otherwise: float) -> Floats:
        """Values for the model's trips, as values for the scenario's."""
        whole = np.full(len(self.model.walks), otherwise, float)
        whole[~self.model.walks] = values
        return whole

    def with_felt_minutes(self) -> "TodaysRiders":
        """Each trip with the mean felt minutes of its riders, or a blank if it has none."""
        felt, riding = self.labels[:, FELT].reshape(self.riding.shape), self.riding.sum(axis=1)
        mean = (felt * self.riding).sum(axis=1) / np.where(riding > 0, riding, np.nan)
        column = {markets.FELT_TODAY: self.everywhere(mean.round(1), np.nan)}
        return self.with_trips(self.scenario.trips.assign(**column))

    def scaled(self, factor: Floats) -> "TodaysRiders":
        """With so many times each trip's riders. The drivers stay as many, and their odds move."""
        model, trips, shift = self.model, self.scenario.trips, np.log(factor)
        served = model.when * (self._shares > 0)
        now = (served * self._shares).sum(axis=1)
        rows = np.flatnonzero(model.is_latent & (now > 0))
        utility, served, now = logit(self._shares[rows].clip(max=1 - 1e-9)), served[rows], now[rows]
        wanted = np.minimum(factor[rows] * now, np.maximum(_MOST_WHO_RIDE * served.sum(1), now))
        for _ in range(6):  # Newton's method, on the logarithm of the share.
            shares = expit(utility + shift[rows, None])
            got, slope = ((served * x).sum(axis=1) for x in (shares, shares * (1 - shares)))
            shift[rows] += (np.log(wanted / got) * got / slope.clip(min=0.05 * got)).clip(-2, 2)
        more = np.where(model.is_latent, 1, factor)
        more[rows] = factor[rows] * now / wanted
        bias = markets.numbers(trips, markets.OWN_BIAS) - self.everywhere(
            shift * model.is_latent, 0
        )
        riders = trips["riders"].to_numpy(float) * self.everywhere(more, 1)
        return self.with_trips(
            trips.assign(riders=rounded(riders, 6), **{markets.OWN_BIAS: bias.round(4)})
        )

    def retimed(self, factors: Floats) -> "TodaysRiders":
        """With so many times each period's travellers."""
        when, trips = self.model.when * factors, self.scenario.trips
        several = np.count_nonzero(when, axis=1) > 1
        rows = np.flatnonzero(~self.model.walks)[several]
        trips = with_timing(trips, rows, timings_of(when[several]))
        riders = trips["riders"].to_numpy(float) * self.everywhere(when.sum(axis=1), 1)
        return self.with_trips(trips.assign(riders=rounded(riders, 6)))

    def with_core_riders(self) -> Scenario:
        """The people with no car who ride today become core trips, a row a period.

        Those who have no path in their period stay latent, so that new service can win them.
        """
        model, trips = self.model, self.scenario.trips
        rows = np.flatnonzero(model.trips["group"] == markets.NO_CAR)
        riding, shares = self.riding[rows], self._shares[rows]
        least = least_whole(riding.ravel(), max(_CORE_ROWS_A_TRIP * len(rows), _FEWEST_CORE_ROWS))
        ends = np.arange(len(PERIODS)), len(PERIODS) + np.arange(len(rows))[:, None]
        kept = riding * gathered(riding, least, *ends)
        kept *= riding.sum() / (kept.sum() or 1) / model.settings.demand.multiplier
        row, period = np.nonzero(kept)
        theirs = trips.iloc[np.flatnonzero(~model.walks)[rows]]
        core = theirs.iloc[row].assign(
            kind="core",
            riders=rounded(kept[row, period], 6),
            **{TIMING: pd.array(PERIODS, "str").take(period)},
            **{markets.RIDING_TODAY: rounded(shares[row, period], 6)},
        )
        unserved = model.when[rows] * (shares == 0)
        left, is_split = unserved.sum(axis=1), (shares > 0).any(axis=1)
        partly = np.flatnonzero(is_split & (left > 0))
        theirs = with_timing(theirs, partly, timings_of(unserved[partly]))
        theirs = theirs.assign(riders=rounded(theirs["riders"].to_numpy() * left, 6))[left > 1e-6]
        others = trips.drop(index=trips.index[~model.walks][rows])
        return replace(self.scenario, trips=pd.concat([core, theirs, others], ignore_index=True))


def one_each(column: Ints, columns: int) -> csr_array:
    """A matrix with a 1 in one column of each row."""
    rows = len(column)
    return csr_array((np.ones(rows), column, np.arange(rows + 1)), (rows, columns))


def _own_routes(buses: FeedBuses) -> pd.DataFrame:
    trips, calls = buses.bus_trips, buses.calls
    is_own = (trips["paid"] & (trips["counted"] > 0)).to_numpy()
    calls = calls[is_own[calls["bus_trip"]]]
    by_route = calls.groupby(trips["route_id"].array.take(calls["bus_trip"].to_numpy()))
    # Unlike its trips, this is the same whether a feed cuts a round trip in two or not.
    departures = by_route.size() / by_route["real_stop"].nunique()
    routes = pd.DataFrame({"bus_hours": by_route["busy"].sum() / 60, "departures": departures})
    return buses.service.routes[["name"]].join(routes, how="inner")
