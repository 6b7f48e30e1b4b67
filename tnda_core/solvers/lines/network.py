"""A scenario as the tables that the kernels of `lines` read, and a design as their `Plan`.

A *node* is a stop that a bus or the backbone may serve. A path's *label* is one whole number: its
cost in the high bits and the feeder money within that cost in the low ones. So labels add, and the
least of two is the path that a rider takes.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.compiled import kernel
from tnda_core.limits import MAX_LINE_STOPS, MAX_LINES
from tnda_core.model.choice import ChoiceTerms, logit_response
from tnda_core.model.costs import bus_money, bus_wait, hop_money, zone_money
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.labels import COST, FELT, VEHICLES
from tnda_core.model.links import two_way_links, ways_round
from tnda_core.model.model import Model
from tnda_core.model.zones import Access, Ends, zone_members
from tnda_core.solvers.lines.lanes import LANES, Table
from tnda_core.solvers.operating import OperatingRules
from tnda_core.solvers.options import Options
from tnda_core.tables.coordinates import EARTH_RADIUS_KM

MONEY_BITS = 12
MONEY_MASK = 2**MONEY_BITS - 1
UNREACHED = 2**29
"""The label of having no path. Three such still add up within 32 bits."""
NODE, OUT, BACK = range(3)
"""A call's stop, and the labels of the hop from the call before and of the hop back to that."""
Records = NDArray[Any]
# By timetable, most riders with a path within this many times being stranded can still use it. So
# where the stranded are limited, the search would rather leave those than cut others off outright.
_CUT_OFF = 1.5
# Where the settings put no bound, these keep a plan small. They are far above any real network's.
_MOST_LINES, _MOST_STOPS = 1000, 300
_CURVE_POINTS = 2048
_TRIPS_DRAWN = 8192
# Under a higher limit, so few paths are banned that the search may ignore it.
_MOST_VEHICLES_COUNTED = 6
_NEAR_ENDS = 4
# Links have a day's mean times, and a line's buses must also get round in its slowest period.
_SLOWEST_RUN = 1.04
NO_RULES = OperatingRules(pd.Series(dtype=float), None, clock_face=False)
KNOTS, FELT_A_KNOT = 16, 0.8
"""`TripBlocks.answers` has so many points, and the nth is at n² times so many felt minutes."""


def record(whole: str = "", real: str = "") -> np.dtype[Any]:
    """The type of a record with these fields of whole and of real numbers."""
    fields = [(name, "f8") for name in real.split()] + [(name, "i4") for name in whole.split()]
    return np.dtype(fields, align=True)


LEG = record("place node label cover is_feeder")
PAIR = record("cell direct cover", "core latent minutes")
LINK = record("to out back", "minutes back_minutes spare_minutes money")
LEVEL = record("boarding", "frequency capacity")
ROW = record("size level boarding both_ways lap", "frequency buses capacity peak money detour_cost")
PLACE = record("node", "frequency")
DIRECT = record("to", "value")


class Terms(NamedTuple):
    """What turns a label into a trip's value."""

    cost_unit: float
    money_unit: float
    """Weighted, like the cost."""
    minute_weight: float
    money_weight: float
    stranded_cost: float
    stranded_label: int
    """From this label on, a trip is stranded."""
    cut_off_cost: float
    """What the search adds for a core rider who is not even near to having a path."""
    is_logit: bool
    revenue: float
    curve_start: float
    curve_step: float
    rider_unit: float
    """Loads are counted in whole numbers of this many riders."""
    max_vehicles: int
    """0 for any number."""
    zone_money: float
    rider_value: float = 0.0
    """What the search gives for a rider, over what the objective does."""


class TripBlocks(NamedTuple):
    """The trips, in *blocks* of neighbouring origins that are routed together, one to a lane."""

    starts: Ints
    """[block]: where its first legs, its destinations and its pairs begin."""
    first: Records
    """Legs from the origin in lane `place`."""
    destinations: Ints
    pairs: Records
    """Trips, whose label is at `cell` of the block's [destination, lane]. `minutes` is the drive
    under the logit model, and else the most felt minutes that its latent travellers accept."""
    last: Records
    """Legs to the destination `place`, in order of that."""
    between: Records
    """Feeders from the hub `place`."""
    covers: Bools
    """[cover, zone]: a leg may be used if any zone of its cover is open."""
    curve: Floats
    """The logit model's share and value, by the felt minutes more than the drive."""
    block_riders: Floats
    terms: Terms
    places: Records
    """The nodes that must stay served, with the departures an hour that each needs."""
    direct_start: Ints
    """Node n has the entries of `direct` from direct_start[n] up to direct_start[n + 1]."""
    direct: Records = np.zeros(0, DIRECT)
    """Riders who take only a direct bus, and are worth `value` times the root of its frequency."""
    today: Floats = np.zeros((0, 2))
    """[pair]: today's riders, and the felt minutes at which they lose. Empty if none may."""
    answers: NDArray[np.float32] = np.zeros((0, KNOTS, 2), np.float32)
    """[pair, knot]: its riders and its value. If it has any, they stand in for the choice model."""


class Bounds(NamedTuple):
    """What the search may change, and the settings' bounds on a line."""

    fixed_rows: int
    min_stops: int
    max_stops: int
    min_minutes: float
    max_minutes: float
    pace: float
    """The minutes that a fast link takes for a straight km."""
    money_weight: float
    layovers: float
    """The least minutes that a bus stands in a round trip."""
    slowest_run: float
    idle_money: float
    """For a bus that stands through the period, where that is paid for."""
    longest_paid: float


class Layout(NamedTuple):
    """Where lines may run: the links that go both ways."""

    start: Ints
    """Node n has the links from start[n] up to start[n + 1]."""
    links: Records
    """`money` is for one bus an hour, both ways. `spare_minutes` are those of a way round a one-way
    system, which a line that has two in a row may save."""
    points: Floats
    """[node]: km east and north."""
    wanted: Ints
    """The nodes nearest to the two ends of trips that were drawn by their riders."""
    levels: Records
    """The frequencies, from the lowest."""
    free_zones: Ints
    near_ends: Ints
    """[node]: the nearest nodes at which a line may end, in order. Empty if it may end anywhere."""
    bounds: Bounds


class Plan(NamedTuple):
    """A design, with a row for each line. The locked ones and the backbone come first."""

    calls: Table
    """[row, call, NODE or OUT or BACK]. A loop is written out twice, with `lap` hops to a lap."""
    rows: Records
    """A row of `size` 0 is free. `capacity` and `peak` are riders on one hop in the period."""
    zones: Bools
    """By hub. One more, which is always open, covers the legs that need no zone."""

    def copy(self) -> "Plan":
        return Plan(self.calls.copy(), self.rows.copy(), self.zones.copy())


class Network:
    """Builds the tables, and keeps what is needed to turn a plan back into a design."""

    def __init__(
        self,
        model: Model,
        options: Options,
        rules: OperatingRules = NO_RULES,
        *,
        pays_by_the_bus: bool = False,
    ) -> None:
        """If it `pays_by_the_bus`, a line costs its whole buses, as on a whole day."""
        self.model, self.options, self.rules = model, options, rules
        self._pays_by_the_bus = pays_by_the_bus
        self._access, self._locked = Access(model, None), DesignPatterns(model, options.lock_open)
        tail, head = _two_way_links(model, options)
        self.stops = np.r_[
            model.hub_stops, np.setdiff1d(np.r_[tail, self._locked.stop], model.hub_stops)
        ]
        """By node: its stop. The hubs come first."""
        self.node_of = np.full(len(model.scenario.stops), -1)
        self.node_of[self.stops] = np.arange(len(self.stops))
        self._points = _flat_points(model)
        first, last = self._access.first_legs(self.stops), self._access.last_legs(self.stops)
        self._terms = self._terms_for(first, last)
        self.demand, self.pair_trips, block_of_stop = self._demand(first, last)
        """`pair_trips` has the model's trip for each of the demand's pairs."""
        self.layout = self._layout(tail, head)
        origins = np.unique(model.origin)
        self.block_of_node = block_of_stop[self._nearest(origins, self.stops)]
        """The block whose riders a change at each node touches most."""

    def _nearest(self, among: Ints, stops: Ints) -> Ints:
        from scipy.spatial import KDTree  # SciPy is slow to import.

        if not len(among):
            return np.zeros_like(stops)
        return among[KDTree(self._points[among]).query(self._points[stops])[1]]

    def _terms_for(self, first: Ends, last: Ends) -> Terms:
        model, settings, weights = self.model, self.model.settings, self.model.weights
        fallback, transfers = self._access.trips.fallback, settings.service.max_transfers
        stranded = weights.minute * settings.riders.stranded_minutes
        dearest = 1.01 * fallback[:, COST].max(initial=weights.minute)
        if settings.feeders.zone_km is not None:
            # A vast cost of being stranded must not leave real paths too few bits.
            wait = bus_wait(min(settings.service.buses_per_hour))
            ride = weights.ride(model.trips["direct_minutes"].to_numpy(float), wait)[:, COST]
            longest = ride.max(initial=1) + last.cost.max(initial=0)
            dearest = min(_CUT_OFF * stranded, 30 * longest)
        feeders = 4 if settings.service.feeders_between_hubs else 2
        money = max(
            times * weights.money * weights.feeder_money(labels).max(initial=1e-9)
            for times, labels in ((feeders, first.label), (feeders, last.label), (1, fallback))
        )
        drive = model.rules.current_minutes.max(initial=0)
        drives = drive - model.rules.current_minutes.min(initial=0)
        counted = transfers is not None and transfers < _MOST_VEHICLES_COUNTED
        unit = float(dearest / (UNREACHED >> MONEY_BITS))
        # A path that ties with being stranded is not taken, however it was rounded.
        least = np.inf if settings.feeders.zone_km is None else stranded // unit - 2
        return Terms(
            cost_unit=unit,
            money_unit=float(min(money, dearest) / (MONEY_MASK - feeders)),
            minute_weight=float(weights.minute),
            money_weight=float(weights.money),
            stranded_cost=float(stranded),
            stranded_label=int(min(least * 2**MONEY_BITS, UNREACHED)),
            cut_off_cost=float(stranded if settings.limits.max_stranded_share else 0),
            is_logit=model.rules.terms.is_logit,
            revenue=float(model.revenue),
            curve_start=float(-drive),
            curve_step=float((drives + dearest / weights.minute) / (_CURVE_POINTS - 2)),
            rider_unit=float(max(model.riders.sum(), 1e-9) / 2**30),
            max_vehicles=(transfers or 0) + 1 if counted else 0,
            zone_money=float(zone_money(settings, 1)),
        )

    def _packed(self, labels: Floats) -> Table:
        terms, cost = self._terms, labels[:, COST]
        money = np.nan_to_num(cost - terms.minute_weight * labels[:, FELT]) / terms.money_unit
        high = np.round(cost / terms.cost_unit) * 2**MONEY_BITS
        packed = high + np.round(money.clip(0, MONEY_MASK))
        return packed.clip(-UNREACHED, UNREACHED).astype(np.int32)

    def _riding(self, minutes: Floats) -> Table:
        weights = self.model.weights
        return self._packed(weights.ride(minutes, 0.0) - weights.ride(np.zeros(1), 0.0))

    def _boarding(self, wait: Floats) -> Table:
        return self._packed(self.model.weights.ride(np.zeros(len(wait)), wait))

    def _demand(self, first: Ends, last: Ends) -> tuple[TripBlocks, Ints, Ints]:
        model, road, trips = self.model, self.model.scenario.road_travel, self._access.trips
        origins = _in_blocks(np.unique(model.origin), self._points)
        place = np.full(len(self._points), -1)
        place[origins] = np.arange(len(origins))
        blocks = -(-len(origins) // LANES)

        table = _pairs(model, place)
        trip, block = table["trip"].to_numpy(), table["block"].to_numpy()
        # With destinations in order of their walks, the processor foresees each loop's length.
        by_walks = np.argsort(np.bincount(last.stop, last.label[:, VEHICLES] == 0, len(road.stops)))
        rank = np.argsort(by_walks)[trips.destination[trip]]
        ends, cell = np.unique(block * len(road.stops) + rank, return_inverse=True)
        end_starts = np.searchsorted(ends // len(road.stops), np.arange(blocks + 1))
        pairs = np.zeros(len(trip), PAIR)
        pairs["cell"] = (cell - end_starts[block]) * LANES + place[model.origin[trip]] % LANES
        pairs["direct"] = self._packed(trips.fallback[trip])
        pairs["direct"][trips.fallback[trip, VEHICLES] == 0] = UNREACHED
        pairs["core"], pairs["latent"] = table["core"], table["latent"]
        rules = model.rough_rules
        minutes = rules.current_minutes if rules.terms.is_logit else rules.most_minutes
        pairs["minutes"] = minutes[trip]

        lane = place[road.stops[first.stop]]
        entries = np.flatnonzero(lane >= 0)[np.argsort(lane[lane >= 0], kind="stable")]
        between = self._access.between_hubs()
        tail, head = np.nonzero(np.isfinite(between[..., COST]))
        legs = (
            self._legs(lane[entries] % LANES, first.node[entries], first.label[entries]),
            self._legs(last.stop, last.node, last.label),
            self._legs(tail, head, between[tail, head]),
        )
        covers = self._set_covers(
            (legs[0], road.stops[first.stop[entries]], self.stops[legs[0]["node"]]),
            (legs[1], road.stops[last.stop], self.stops[last.node]),
            (legs[2], self.stops[tail], self.stops[head]),
            (pairs, model.origin[trip], model.destination[trip]),
        )
        edges, terms = np.arange(blocks + 1), self._terms
        starts = np.searchsorted(lane[entries] // LANES, edges), np.searchsorted(block, edges)
        curve = _curve(rules.terms, terms.curve_start + terms.curve_step * np.arange(_CURVE_POINTS))
        typical = pairs["core"] + pairs["latent"] * (curve[:, 0].mean() if terms.is_logit else 0.5)
        demand = TripBlocks(
            np.column_stack((starts[0], end_starts, starts[1])).astype(np.int64),
            legs[0],
            by_walks[ends % len(road.stops)].astype(np.int64),
            pairs,
            legs[1],
            legs[2],
            covers,
            curve,
            np.bincount(block, typical, blocks).astype(float) + terms.rider_unit,
            terms,
            self._places(),
            np.zeros(len(self.stops) + 1, np.int64),
        )
        return demand, trip, np.maximum(place, 0) // LANES

    def _places(self) -> Records:
        """One that no line can reach is left out, since no move could serve it."""
        least = self.rules.least_departures
        places = np.zeros(len(least), PLACE)
        places["node"] = self.node_of[self.model.scenario.stop_numbers(list(least.index))]
        places["frequency"] = least / self.model.settings.service.hours
        return places[places["node"] >= 0]

    def _near_ends(self, linked: Ints) -> Ints:
        if self.rules.ends is None:
            return np.zeros((0, 0), np.int64)
        ends = np.intersect1d(self.model.scenario.stop_numbers(sorted(self.rules.ends)), linked)
        km = self.model.straight_km(self.stops[:, None], ends) - (self.stops[:, None] == ends)
        return np.ascontiguousarray(self.node_of[ends[km.argsort(axis=1)[:, :_NEAR_ENDS]]])

    def _legs(self, place: Ints, node: Ints, labels: Floats) -> Records:
        legs = np.zeros(len(node), LEG)
        legs["place"], legs["node"], legs["label"] = place, node, self._packed(labels)
        legs["is_feeder"] = labels[:, VEHICLES] > 0
        return legs

    def _set_covers(self, *kinds: tuple[Records, Ints, Ints]) -> Bools:
        """Give each feeder the zones that hold both its ends. Cover 0 is always open."""
        always = np.arange(self.model.hubs + 1) == self.model.hubs
        if not self.model.settings.feeders.has_zones:
            return always[None]
        members = zone_members(self.model.scenario, list(self.model.hub_ids))
        sets, set_of = np.unique(np.pad(members, ((0, 0), (0, 1))), axis=0, return_inverse=True)
        set_of, covers = set_of.ravel(), {always.tobytes(): 0}
        for legs, one, other in kinds:
            keys, key_of = np.unique(set_of[one] * len(sets) + set_of[other], return_inverse=True)
            shared = (sets[key // len(sets)] & sets[key % len(sets)] for key in keys)
            numbers = [covers.setdefault(zones.tobytes(), len(covers)) for zones in shared]
            legs["cover"] = np.array(numbers, np.int64)[key_of]
            if legs.dtype == LEG:
                legs["cover"] *= legs["is_feeder"]
        return np.array([np.frombuffer(zones, bool) for zones in covers])

    def _layout(self, tail: Ints, head: Ints) -> Layout:
        model, settings = self.model, self.model.settings
        order = np.lexsort((self.node_of[head], self.node_of[tail]))
        tail, head = tail[order], head[order]
        there, back = _travel(model, tail, head), _travel(model, head, tail)
        links = np.zeros(len(tail), LINK)
        links["to"] = self.node_of[head]
        links["minutes"], links["back_minutes"] = there.minutes, back.minutes
        links["spare_minutes"] = np.abs(there.minutes - back.minutes) * (
            there.goes_round | back.goes_round
        )
        links["out"], links["back"] = self._riding(there.minutes), self._riding(back.minutes)
        links["money"] = sum(
            hop_money(settings, np.ones(1), x.km, x.minutes) for x in (there, back)
        )
        offered = sorted(settings.service.buses_per_hour)
        allowed = [each for each in offered if self.rules.allows_headway(60 / each)]
        frequencies = np.array(allowed or offered, float)
        levels = np.zeros(len(frequencies), LEVEL)
        levels["frequency"], levels["capacity"] = frequencies, self._capacity(frequencies)
        levels["boarding"] = self._boarding(bus_wait(frequencies))
        wanted = np.zeros((0, 2), np.int64)
        if len(tail) and model.riders.sum() > 0:
            chances = model.riders / model.riders.sum()
            drawn = np.random.default_rng(0).choice(len(chances), _TRIPS_DRAWN, p=chances)
            ends = np.column_stack((model.origin[drawn], model.destination[drawn]))
            wanted = self.node_of[self._nearest(np.unique(tail), ends)]
        km, rules = model.straight_km(tail, head), settings.lines
        paces = there.minutes[km > 0] / km[km > 0]
        bounds = Bounds(
            fixed_rows=len(self._locked.wait),
            min_stops=max(2, rules.min_stops or 2),
            max_stops=min(
                rules.max_stops or _MOST_STOPS + (rules.min_stops or 0),
                MAX_LINE_STOPS,
                len(self.stops),
            ),
            min_minutes=float(rules.min_minutes or 0),
            max_minutes=float(rules.max_minutes or np.inf),
            pace=float(np.quantile(paces, 0.1)) if len(paces) else 0.0,
            money_weight=float(model.weights.money),
            layovers=2.0 * settings.vehicles.min_layover_minutes,
            slowest_run=_SLOWEST_RUN if self._pays_by_the_bus else 1.0,
            idle_money=self._pays_by_the_bus * bus_money(settings, 0.0, settings.service.hours),
            longest_paid=float(settings.vehicles.max_layover_minutes),
        )
        is_free = ~model.hub_ids.isin(self.options.lock_open.zones or ())
        return Layout(
            np.searchsorted(self.node_of[tail], np.arange(len(self.stops) + 1)).astype(np.int64),
            links,
            self._points[self.stops],
            np.ascontiguousarray(wanted, np.int64),
            levels,
            np.flatnonzero(is_free & settings.feeders.has_zones),
            self._near_ends(tail),
            bounds,
        )

    def _capacity(self, frequency: Floats) -> Floats:
        settings = self.model.settings
        return frequency * settings.service.hours * (settings.limits.riders_per_bus or np.inf)

    def locked_plan(self) -> Plan:
        """The backbone and what is locked, with free rows for the lines that may be added."""
        service, settings, options = self._locked, self.model.settings, self.options
        fixed, room = len(service.wait), settings.lines.max_count
        if room is None:
            room = min(len(self.stops), _MOST_LINES) + len(options.lock_open.lines)
        free = max(0, min(room, MAX_LINES) - len(options.lock_open.lines))
        width = max(self.layout.bounds.max_stops, 2 * np.diff(service.start).max(initial=0))
        zones = np.r_[self.model.hub_ids.isin(options.lock_open.zones or ()), True]
        zones[:-1] &= settings.feeders.has_zones
        plan = Plan(
            np.zeros((fixed + free, width, 3), np.int32), np.zeros(fixed + free, ROW), zones
        )
        hops, rows = self._riding(service.minutes), plan.rows[:fixed]
        for row in range(fixed):
            calls = np.arange(service.start[row], service.start[row + 1])
            rows["lap"][row] = len(calls) - 1
            calls = np.r_[calls, calls[1:-1]] if service.is_loop[row] else calls
            rows["size"][row] = len(calls)
            plan.calls[row, : len(calls), NODE] = self.node_of[service.stop[calls]]
            plan.calls[row, : len(calls), OUT] = hops[calls]
        rows["boarding"] = self._boarding(service.wait)
        rows["frequency"] = np.nan_to_num(service.frequency)
        minutes = np.bincount(service.pattern, service.minutes, fixed)
        rows["buses"] = rows["frequency"] * (minutes + self.layout.bounds.layovers / 2) / 60
        rows["capacity"] = np.nan_to_num(self._capacity(service.frequency), nan=np.inf)
        money = hop_money(settings, service.frequency[service.pattern], service.km, service.minutes)
        rows["money"] = np.bincount(service.pattern, np.nan_to_num(money), fixed)
        return plan


def _two_way_links(model: Model, options: Options) -> tuple[Ints, Ints]:
    """The stops at the ends of each link whose reverse is one too, and is not locked closed."""
    scenario, count = model.scenario, len(model.scenario.stops)
    if len(scenario.links):
        ends = scenario.stop_numbers([x for link in two_way_links(scenario.original) for x in link])
        tail, head = ends[::2], ends[1::2]
    else:
        tail, head = (model.hub_stops[end] for end in np.nonzero(model.is_candidate))
    shut = {way for pair in options.lock_closed for way in (pair, pair[::-1])}
    shut |= {x for x, way in ways_round(scenario.original).items() if shut & {*pairwise(way)}}
    closed = scenario.stop_numbers([stop for pair in shut for stop in pair])
    keys = np.setdiff1d(tail * count + head, closed[::2] * count + closed[1::2])
    tail, head = np.divmod(keys, count)
    keep = np.isin(head * count + tail, keys) & (tail != head)
    return tail[keep], head[keep]


class _Travel(NamedTuple):
    km: Floats
    minutes: Floats
    goes_round: Bools


def _travel(model: Model, tail: Ints, head: Ints) -> _Travel:
    """A bus's travel between these stops, which may go round a one-way system."""
    scenario, (km, minutes) = model.scenario, model.hop_travel(tail, head)
    ids, ways = scenario.stops["stop_id"].to_numpy(), ways_round(scenario.original)
    goes_round = np.array([x in ways for x in zip(ids[tail], ids[head], strict=True)], bool)
    for at in np.flatnonzero(goes_round):
        stops = scenario.stop_numbers(ways[ids[tail[at]], ids[head[at]]])
        km[at], minutes[at] = np.sum(model.hop_travel(stops[:-1], stops[1:]), axis=1)
    return _Travel(km, minutes, goes_round)


def _flat_points(model: Model) -> Floats:
    """Each stop's km east and north of the first, which also holds across the 180th meridian."""
    lat, lon = np.radians(model.scenario.stops[["stop_lat", "stop_lon"]].to_numpy(float)).T
    east = ((lon - lon[0] + np.pi) % (2 * np.pi) - np.pi) * np.cos(lat.mean())
    return EARTH_RADIUS_KM * np.column_stack((east, lat - lat[0]))


def _in_blocks(stops: Ints, points: Floats) -> Ints:
    """The stops in an order in which each block's are neighbours, by halving the map."""
    if len(stops) <= LANES:
        return stops
    along = points[stops, np.ptp(points[stops], axis=0).argmax()]
    halves = np.split(
        stops[np.argsort(along, kind="stable")], [-(-len(stops) // LANES) // 2 * LANES]
    )
    return np.concatenate([_in_blocks(half, points) for half in halves])


def _pairs(model: Model, place: Ints) -> pd.DataFrame:
    """The trips by block. Core riders join a latent trip with the same ends, to halve the work."""
    trips = pd.DataFrame(
        {
            "block": place[model.origin] // LANES,
            "destination": model.destination,
            "origin": model.origin,
            "core": model.riders * ~model.is_latent,
            "latent": model.riders * model.is_latent,
            "trip": np.arange(len(model.riders)),
        }
    )
    ends = ["block", "destination", "origin"]
    trips = trips.sort_values([*ends, "latent"], ascending=[True, True, True, False])
    is_first = ~trips.duplicated(ends)
    trips["core"] = trips.groupby(ends)["core"].transform("sum") * is_first
    return trips[is_first | (trips["latent"] > 0)]


@kernel
def _curve(terms: ChoiceTerms, more_minutes: Floats) -> Floats:
    curve = np.empty((len(more_minutes), 2))
    for point in range(len(more_minutes)):
        curve[point, 0], curve[point, 1] = logit_response(0.0, 0.0, -more_minutes[point], terms)
    return curve
