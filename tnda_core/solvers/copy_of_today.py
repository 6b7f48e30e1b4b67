"""`--start today`: today's main route patterns as lines, for `lines` to redraw."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tnda_core.arrays import Bools, Floats
from tnda_core.model.costs import hop_money
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.links import along_links, two_way_links, with_the_traffic, without_spurs
from tnda_core.model.model import Model
from tnda_core.model.routes import Route, Stops
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.scenario.design import TODAY, Design, Line
from tnda_core.scenario.scenario import Scenario

# A pattern with this share of its stops so near a line's is a variant of that line, not a branch.
_NEAR_KM = 0.8
_MOSTLY = 0.75


def today_as_lines(scenario: Scenario) -> Design:
    """Turn each of today's routes into a line along the links, or into several if it branches.

    A line runs both ways, unless today's buses go round it one way. It takes the scenario's
    frequency that is nearest to its route's bus hours, lowered where the whole would cost more than
    today. Its offsets follow today's departures, so that timed transfers survive where they can.
    """
    model = Model(scenario)
    today = evaluate_by_timetable(model, TODAY)
    drafts = [draft for route in today.routes for draft in _drafts(model, today, route)]
    frequencies = _frequencies(model, drafts, today.money.buses)
    kept = zip(drafts, frequencies.tolist(), strict=True)
    lines = (draft.line(f) for draft, f in kept if f)
    return Design(lines=[with_the_traffic(x, scenario) for x in lines], zones=())


def _linked(scenario: Scenario, stops: Stops) -> Stops:
    """The same stops, with those of the quickest way put in wherever no link joins two."""
    links = two_way_links(scenario)
    ways = (x if x in links else along_links(scenario, x) for x in pairwise(stops))
    return (stops[0], *(stop for way in ways for stop in way[1:]))


@dataclass
class _Draft:
    """A line that has no frequency yet."""

    route: Route
    name: str
    stops: Stops
    patterns: list[int]
    """Those of the route's that it stands for."""
    bus_hours: float = 0.0

    @property
    def both_ways(self) -> bool:
        return self.stops[0] != self.stops[-1]

    def line(self, frequency: float) -> Line:
        ends = (self.stops[0], self.stops[-1])[: 1 + self.both_ways]
        return Line(
            name=self.name,
            stops=self.stops,
            buses_per_hour=frequency,
            both_ways=self.both_ways,
            offsets=[self._offset(stop, 60 / frequency) for stop in ends],
            color=self.route.color,
        )

    def _offset(self, stop: str, headway: float) -> float:
        """The offset that comes nearest to today's departures from one end."""
        own = (n for n in self.patterns if self.route.patterns[n][0] == stop)
        times = np.array([time for n in own for time in self.route.departures[n]]) % headway
        apart = np.abs(times[:, None] - times)
        misses = np.minimum(apart, headway - apart).sum(axis=1)
        return round(float(times[misses.argmin()]), 2) if len(times) else 0.0


def _drafts(model: Model, today: Evaluation, route: Route) -> list[_Draft]:
    hours = today.hops[today.hops["route"] == route.number].groupby("pattern")["bus_hours"].sum()
    drafts: list[_Draft] = []
    if loop := _round_trip(model, route):
        drafts.append(_Draft(route, route.name, _linked(model.scenario, loop), []))
    for number in np.argsort(-hours.to_numpy(), kind="stable").tolist():
        stops = route.patterns[number]
        if len(set(stops)) < 2:
            continue
        draft = next((d for d in drafts if _is_variant(model, stops, d.stops)), None)
        if draft is None:
            name = f"{route.name} ({len(drafts) + 1})" if drafts else route.name
            draft = _Draft(route, name, _simplified(_linked(model.scenario, stops)), [])
            drafts.append(draft)
        draft.patterns.append(number)
        draft.bus_hours += hours[number]
    return drafts


def _round_trip(model: Model, route: Route) -> Stops:
    """Out and back as one loop, if the two ways lie too far apart for one to stand for both."""
    if len(route.patterns) < 2:
        return ()
    out, back = route.patterns[:2]
    if (out[0], out[-1]) != (back[-1], back[0]) or out[0] == out[-1]:
        return ()
    is_alike = _are_near(model, out, back).all() and _are_near(model, back, out).all()
    return () if is_alike else out + back[1:]


def _is_variant(model: Model, stops: Stops, of: Stops) -> bool:
    return bool(_are_near(model, stops, of).mean() >= _MOSTLY)


def _are_near(model: Model, stops: Stops, to: Stops) -> Bools:
    one, other = (model.scenario.stop_numbers(ids) for ids in (stops, to))
    return model.straight_km(one[:, None], other).min(axis=1) <= _NEAR_KM


def _simplified(stops: Stops) -> Stops:
    """Cut out what lies between two calls at one stop, unless that is much of the route."""
    path = without_spurs(stops)
    return stops if len(set(path)) < _MOSTLY * len(set(stops)) else path


def _frequencies(model: Model, drafts: list[_Draft], money: float) -> Floats:
    """For each draft one of the scenario's frequencies, or 0, within today's money."""
    settings, exact, price = model.settings, np.zeros(len(drafts)), np.zeros(len(drafts))
    for row, draft in enumerate(drafts):
        out, *back = with_the_traffic(draft.line(1.0), model.scenario).directions
        stops = model.scenario.stop_numbers([*out, *(stop for way in back for stop in way[1:])])
        km, minutes = model.hop_travel(stops[:-1], stops[1:])
        exact[row] = 60 * draft.bus_hours / settings.service.hours / max(minutes.sum(), 1e-6)
        price[row] = hop_money(settings, 1.0, km.sum(), minutes.sum())
    offered = np.array([0, *sorted(settings.service.buses_per_hour)], float)
    level = np.abs(exact[:, None] - offered).argmin(axis=1)
    # A route that runs at all keeps its riders a bus, if its own hours pay for a third of one.
    level[(level == 0) & (exact >= offered[1] / 3)] = 1
    while offered[level] @ price > money * (1 + 1e-9) and (level > 1).any():
        kept = np.where(level > 1, offered[level - 1] / np.maximum(exact, 1e-9), -1)
        level[kept.argmax()] -= 1
    return offered[level]
