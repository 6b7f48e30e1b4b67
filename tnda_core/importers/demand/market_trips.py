"""A whole day's trips, market by market, from the zones' people and whatever trips were given."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.special import expit

from tnda_core import limits
from tnda_core.arrays import Floats, Ints
from tnda_core.importers.demand.land import Land, stop_for
from tnda_core.importers.demand.markets import OTHER, WORK, Market, market_name
from tnda_core.importers.demand.thinning import least_whole, rounded, thinned
from tnda_core.importers.demand.zones import Places, Zones
from tnda_core.importers.report import StepReport
from tnda_core.importers.roles import END_IDS, SIZES
from tnda_core.scenario.markets import GROUPS, MARKET, OWN_BIAS
from tnda_core.scenario.periods import TIMING
from tnda_core.tables.coordinates import Points

MARKET_SETTINGS = {
    "riders.transfer_minutes": 20.0,
    "choice.bias": 0.0,
}
"""What goes with the markets' coefficients. Their odds take the place of the bias."""
USUAL_SHARES = {"no_car": 0.04, "low_income": 0.12}
"""About those of the United States, for zones that do not say."""
_WORKERS_A_RESIDENT = 0.47
_USUAL_KM, _USUAL_WALK_KM, _SHORTEST_KM = 5.0, 0.7, 0.3
_OWN_TRIPS, _VISITS = "own trips", "visits"
_LACKS = {
    "no_car": "who has no car, so {:.0%} are taken to have none everywhere. Core riders, and who "
    "is stranded, are then a guess",
    "low_income": "who has a low income, so {:.0%} are taken to everywhere. In five cities that "
    "changed the error by route little, but no figure by income means anything",
    "college_students": "where students live, so nobody travels to college. In Madison that "
    "took the error in boardings by route from 24% to 34%",
}
_ROWS_A_PAIR, _FEWEST_ROWS, _MOST_ROWS = 0.35, 12_000, 150_000
"""Of trips from home. Scoring takes time by the row."""
_WORTH_BEYOND_A_WALK, _LOST_A_KM, _LOST_ANYWAY = 0.2, 0.1, 1.0
"""For a rough guess of who would ride, which says only how finely a flow is kept."""
_SAMPLED_CELLS, _BYTES_A_PAIR = 300_000, 150


class Flows(NamedTuple):
    """Trips of one market, by origin and destination stop."""

    market: str
    trips: Floats
    timing: str = ""
    """Blank for trips from home, which each have a return."""


@dataclass(frozen=True, eq=False)
class Town:
    """The zones' people at the stops.

    Attributes:
        zones: With their people and jobs.
        land: Where in a zone those are.
        stops: The network's, and after them those that were added beyond a walk.
        real: How many are the network's.
        no_car: The share of people with none, where the zones do not say.
    """

    zones: Zones
    land: Land
    stops: Points
    real: int
    no_car: float | None = None

    @cached_property
    def km(self) -> Floats:
        """The straight line between each two stops."""
        cause = f"Markets on {len(self.stops):,} stops"
        remedy = "Merge more stops (--cluster-metres)."
        limits.check_memory(_BYTES_A_PAIR * len(self.stops) ** 2, cause, remedy)
        return self.stops.km_to(self.stops)

    def stop_for(self, points: Points) -> tuple[Ints, Floats]:
        """The stop of each point, and the km of the walk to it."""
        return stop_for(points, self.stops, np.arange(len(self.stops)) >= self.real)

    @cached_property
    def _of_land(self) -> tuple[Ints, Floats]:
        return self.stop_for(self.land.points)

    def size(self, name: str) -> Floats:
        """Each zone's population or jobs."""
        return self.zones.centres.sites[name].to_numpy(float)

    def at_stops(self, by_zone: Floats, size: str = "population") -> Floats:
        """Some count of each zone, shared out among the stops as its population or jobs are."""
        each = by_zone[self.land.zone] * self.land.shares[size]
        return np.bincount(self._of_land[0], each, len(self.stops)).astype(float)

    def between_stops(self, by_zones: coo_array) -> Floats:
        """Flows from where people live in one zone to where they work in another."""
        shape = len(self.zones.ids), len(self.stops)
        homes, jobs = (self.land.by_stop(size, self._of_land[0], shape) for size in SIZES)
        return (homes.T @ by_zones @ jobs).toarray()

    def _people(self, name: str, otherwise: Floats | float) -> Floats:
        given = self.zones.people.get(name, pd.Series(np.nan, range(len(self.zones.ids))))
        return np.where(given.isna(), otherwise, given)

    def makers(self, market: Market) -> Floats:
        """By stop: the people who make its trips."""
        residents = self.size("population")
        students = self._people("college_students", 0)
        workers = self._people("workers", _WORKERS_A_RESIDENT * residents)
        by_zone = {"residents": residents, "students": students, "workers": workers}
        return self.at_stops(by_zone[market.made_by])

    def draw(self, market: Market) -> Floats:
        """By stop: how strongly it draws them."""
        residents = self.size("population")
        students = (self._people("college_students", 0) / residents.clip(min=1)).clip(max=1)
        jobs = self.at_stops(self.size("jobs") * students**market.campus_power, "jobs")
        return jobs + market.drawn_by_residents * self.at_stops(residents)

    @cached_property
    def groups(self) -> Floats:
        """By group and stop: its share of the people."""
        usual = USUAL_SHARES | ({} if self.no_car is None else {"no_car": self.no_car})
        people = self.size("population") + 1e-6
        no_car, poor = (
            self.at_stops(people * self._people(name, share))
            / self.at_stops(people).clip(min=1e-12)
            for name, share in usual.items()
        )
        return np.array([no_car, (1 - no_car) * poor, (1 - no_car) * (1 - poor)]).clip(min=0)

    @cached_property
    def _walk_km(self) -> Floats:
        """The mean walk of each stop's people. One that has none, or is added, has the usual."""
        stop, km = self._of_land
        people = sum(self.size(x)[self.land.zone] * self.land.shares[x] for x in SIZES) * (km > 0)
        sums = [np.bincount(stop, people * x, len(self.stops)) for x in (km, 1)]
        return (sums[0] + 1e-9 * _USUAL_WALK_KM / 2) / (sums[1] + 1e-9)

    def biases(self, market: Market) -> Iterator[Floats]:
        """For each group in turn, by origin and destination: the `OWN_BIAS` of its trips."""
        walk = self._walk_km[:, None] + self._walk_km - _USUAL_WALK_KM
        gain = market.distance_power * np.log(self.km.clip(min=_SHORTEST_KM) / _USUAL_KM)
        gain += np.log(market.odds) + np.log(market.odds_a_km_of_walk) * walk
        for odds in (market.odds_no_car, market.odds_low_income, 1):
            yield -gain - np.log(odds)


def modelled(town: Town, market: Market) -> Floats:
    """People go to each stop by its draw, which fades with distance."""
    pull = town.draw(market) * np.exp(-town.km / market.decay_km)
    from_home = market.trips_from_home * town.makers(market)
    return pull * (from_home / pull.sum(axis=1).clip(min=1e-300))[:, None]


def all_flows(
    town: Town,
    markets: Mapping[str, Market],
    given: pd.DataFrame,
    places: Places | None,
    report: StepReport,
) -> list[Flows]:
    """Of the draft trips that were `given`, of places that draw trips, and of the other markets."""
    found = [*_given_flows(town, markets[WORK], given), *_visits(town, markets, places)]
    own = {flows.market for flows in found}
    found += [Flows(name, modelled(town, x)) for name, x in markets.items() if name not in own]
    found = [flows for flows in found if flows.trips.any()]
    for name in dict.fromkeys(flows.market for flows in found):
        journeys = sum(x.trips.sum() * (1 if x.timing else 2) for x in found if x.market == name)
        source = "from your files" if name in own else "modelled"
        like = f", with the odds and times of {OTHER}" if name not in markets else ""
        report.notes.append(f"Market {name}: {journeys:,.0f} journeys a weekday, {source}{like}.")
    if len(given) and ((given[MARKET] == "") & (given[TIMING] == "")).any():
        report.notes.append(
            "Your trips with no purpose and no time are taken as commuters. On a given weekday "
            f"{markets[WORK].trips_from_home:.0%} of them go to work, each with a journey there "
            "and one back."
        )
    for name, lack in _LACKS.items():
        if name not in town.zones.people and (name != "college_students" or "college" not in own):
            usual = town.no_car if name == "no_car" else None
            text = lack.format(USUAL_SHARES.get(name) if usual is None else usual)
            report.warnings.append(f"The zones do not say {text}.")
            report.caveats.append(f"The zones do not say {text.partition('. ')[0]}.")
    return found


def _given_flows(town: Town, work: Market, given: pd.DataFrame) -> Iterator[Flows]:
    """Trips with neither a purpose nor a time are commuters, who do not all go on every day."""
    if given.empty:
        return
    names = given[MARKET].map({each: market_name(each) for each in given[MARKET].unique()})
    is_commute = (names == "") & (given[TIMING] == "")
    given = given.assign(riders=given["riders"] * np.where(is_commute, work.trips_from_home, 1))
    names = names.mask(is_commute, WORK).replace("", _OWN_TRIPS)
    for (name, timing), trips in given.groupby([names, TIMING], sort=False):
        ends, riders = trips[[f"{x}_zone" for x in END_IDS]], trips["riders"].to_numpy()
        by_zone = ends.notna().all(axis=1).to_numpy()
        zones = tuple(ends[by_zone].to_numpy(np.int64).T)
        flows = town.between_stops(coo_array((riders[by_zone], zones), (len(town.zones.ids),) * 2))
        stops = tuple(town.stop_for(Points.of(trips[~by_zone], end))[0] for end in END_IDS)
        np.add.at(flows, stops, riders[~by_zone])
        yield Flows(str(name), flows, str(timing))


def _visits(town: Town, markets: Mapping[str, Market], places: Places | None) -> Iterator[Flows]:
    """A place draws its trips from those who make them, the nearer the more."""
    if places is None:
        return
    sites = places.sites[places.sites["visits"] > 0]
    for name, some in sites.groupby(sites["purpose"].map(market_name).replace("", _VISITS)):
        market = markets.get(str(name), markets[OTHER])
        makers = town.makers(market)
        makers = makers if makers.any() else town.makers(markets[OTHER])
        visits = np.bincount(town.stop_for(Points.of(some))[0], some["visits"], len(town.stops))
        pull = makers[:, None] * np.exp(-town.km / market.decay_km)
        yield Flows(str(name), pull * (visits / pull.sum(axis=0).clip(min=1e-300)))


class _Layer(NamedTuple):
    """The flows of one group of people."""

    flows: Flows
    market: Market
    group: str
    trips: Floats
    bias: Floats
    worth: Floats


def _layers(town: Town, markets: Mapping[str, Market], found: list[Flows]) -> Iterator[_Layer]:
    reached = np.where(np.arange(len(town.stops)) < town.real, 1, _WORTH_BEYOND_A_WALK)
    is_trip = 1 - np.eye(len(reached))
    for flows in found:
        market = markets.get(flows.market, markets[OTHER])
        for group, share, bias in zip(GROUPS, town.groups, town.biases(market), strict=True):
            trips = flows.trips * is_trip * share[:, None]
            riding = expit(-bias - _LOST_A_KM * town.km - _LOST_ANYWAY) * np.outer(reached, reached)
            yield _Layer(flows, market, group, trips, bias, trips * riding)


def market_trips(town: Town, markets: Mapping[str, Market], found: list[Flows]) -> pd.DataFrame:
    """The rows of the trips, all latent, with the positions of their stops as their ends."""
    pairs, order = town.km.size, np.argsort(town.stops.tree.indices)
    rows = np.clip(_ROWS_A_PAIR * town.real**2, _FEWEST_ROWS, _MOST_ROWS)
    sample = np.linspace(0, pairs - 1, min(pairs, _SAMPLED_CELLS)).astype(np.int64)
    worth = np.concatenate([x.worth.ravel()[sample] for x in _layers(town, markets, found)])
    least, parts = least_whole(worth, rows * len(sample) / pairs), []
    for layer in _layers(town, markets, found):
        trips = layer.trips * thinned(layer.worth, least, order)
        ends, market = np.nonzero(trips), layer.market
        out = pd.DataFrame(dict(zip(END_IDS, ends, strict=True))).assign(
            riders=rounded(trips[ends] * layer.trips.sum() / (trips.sum() or 1)),
            group=layer.group,
            **{MARKET: layer.flows.market, TIMING: layer.flows.timing or market.timing_out},
            **{OWN_BIAS: layer.bias[ends].round(3)},
            saturday_demand=market.saturday_demand,
            sunday_demand=market.sunday_demand,
        )
        back = out.assign(origin=ends[1], destination=ends[0], **{TIMING: market.timing_back})
        parts += [out] if layer.flows.timing else [out, back]
    return pd.concat(parts, ignore_index=True).assign(kind="latent")
