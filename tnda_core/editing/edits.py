"""Changes to a design and to its hubs. Each returns something new, so undoing is keeping the old.

A line goes by its number from 1, which is also its number among an evaluation's routes. An edit of
the hubs changes the scenario too, but never its stops, trips or links, and a station of the
backbone always stays a hub.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from tnda_core.analysis.places import stop_names
from tnda_core.errors import Fault, InputError
from tnda_core.model.design_rules import SHORTEST_HEADWAY
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.links import (
    along_links,
    one_sided,
    one_way_streets,
    require_stops,
    with_the_traffic,
)
from tnda_core.model.model import Model
from tnda_core.model.routes import Pair, Route, Stops, new_name
from tnda_core.scenario.design import BALANCE_TOLERANCE, Design, Line
from tnda_core.scenario.scenario import Scenario, open_zones
from tnda_core.units import counted

_ENDS = ["from", "to"]


def frequencies(design: Design) -> dict[Pair, float]:
    """The buses an hour of each open arc."""
    return {arc.pair: arc.buses_per_hour for arc in design.arcs}


def with_arcs(design: Design, buses: Mapping[Pair, float]) -> Design:
    """Run these arcs at these frequencies, where 0 closes one. All else stays."""
    every = frequencies(design) | dict(buses)
    arcs = Design.of((*pair, f) for pair, f in every.items() if f > BALANCE_TOLERANCE).arcs
    return design.changed(arcs=arcs)


def open_arcs(design: Design, pairs: Iterable[Pair], buses_per_hour: float) -> Design:
    """Run these arcs at this frequency, whatever they ran at before."""
    opened = dict.fromkeys(pairs, buses_per_hour)
    if any(tail == head for tail, head in opened):
        raise InputError("A bus arc cannot end where it starts. Pick two different hubs.")
    if not buses_per_hour > 0:
        raise InputError("An open arc needs more than 0 buses an hour.")
    _frequency(60 / buses_per_hour)
    return with_arcs(design, opened)


def close_arcs(design: Design, pairs: Iterable[Pair]) -> Design:
    """Take all buses off these arcs."""
    return with_arcs(design, dict.fromkeys(pairs, 0.0))


def cycle_pairs(hubs: Sequence[str]) -> list[Pair]:
    """The arcs that visit these hubs in order and return to the first."""
    return list(pairwise((*hubs, *hubs[:1])))


def delete_route(design: Design, route: Route) -> Design:
    """Take away a line, or a cycle's buses. Other cycles keep theirs on any shared arcs."""
    if route.kind in ("line", "loop"):
        return delete_line(design, route.number)
    buses = frequencies(design)
    left = {pair: buses.get(pair, 0.0) - route.buses_per_hour for pair in pairwise(route.stops)}
    return with_arcs(design, left)


def imbalance_notes(scenario: Scenario, design: Design) -> list[str]:
    """A sentence for each stop where buses would run out or pile up."""
    names = stop_names(scenario)
    return [
        f"{names[hub]}: {abs(surplus):g} more {'bus' if abs(surplus) == 1 else 'buses'} an hour "
        + ("leaving than arriving." if surplus > 0 else "arriving than leaving.")
        for hub, surplus in sorted(design.imbalance().items())
    ]


def switch_zone(
    scenario: Scenario, design: Design, hub: str, is_open: bool | None = None
) -> Design:
    """Open or close a hub's shuttle zone. By default it becomes what it was not."""
    if not scenario.settings.feeders.has_zones:
        raise InputError(Fault("This scenario has no zones.", "Set feeders.zone_km above 0."))
    if hub not in set(scenario.hubs["stop_id"]):
        raise InputError(f"{hub!r} is not a hub, and only a hub has a zone.")
    zones = set(open_zones(scenario, design.zones))
    is_open = hub not in zones if is_open is None else is_open
    return design.changed(zones=tuple(zones | {hub} if is_open else zones - {hub}))


def add_line(
    scenario: Scenario,
    design: Design,
    through: Sequence[str],
    headway: float = 30,
    *,
    name: str = "",
    both_ways: bool = True,
) -> Design:
    """Add a last line that follows the links through these stops, with a bus every `headway` min.

    If it ends where it starts it is a one-way loop. It is named by the lowest free number.
    """
    both_ways = both_ways and not (len(through) > 2 and through[0] == through[-1])
    stops = along_links(scenario, through, both_ways=both_ways)
    if len(stops) < 2:
        raise InputError("A line needs two different stops or more.")
    line = Line(
        name=name.strip() or _free_name(design),
        stops=stops,
        buses_per_hour=_frequency(headway),
        both_ways=both_ways,
    )
    return design.changed(lines=(*design.lines, line))


def extend_line(
    scenario: Scenario, design: Design, number: int, stop: str, *, at_start: bool | None = None
) -> Design:
    """Carry a line on to a stop along the links, by default from its nearer end."""
    line = _line(design, number)
    require_stops(scenario, [stop])
    if line.is_loop:
        raise InputError("A loop has no end to extend. Re-route a stretch of it.")
    if stop in line.stops:
        raise InputError("The line calls there already. Pick another stop, or cut the line.")
    first, last = line.stops[0], line.stops[-1]
    if at_start is None:
        ends = scenario.stop_numbers([stop, last]), scenario.stop_numbers([first, stop])
        to_first, from_last = scenario.travel_between(*ends)[1]
        at_start = to_first < from_last
    through = (stop, first) if at_start else (last, stop)
    more = along_links(scenario, through, both_ways=line.both_ways, avoid=line.stops)
    stops = (*more[:-1], *line.stops) if at_start else (*line.stops, *more[1:])
    return _with_line(design, number, stops=stops)


def cut_line(design: Design, number: int, first: str, last: str) -> Design:
    """Keep the stretch of a line between two of its stops. A cut loop runs both ways."""
    line = _line(design, number)
    stops, start, end = _stretch(line, first, last)
    both_ways = line.both_ways or line.is_loop
    return _with_line(design, number, stops=stops[start : end + 1], both_ways=both_ways)


def split_line(design: Design, number: int, stop: str) -> Design:
    """Make two lines that meet at a stop. The second part becomes the last line."""
    line = _line(design, number)
    if line.is_loop or stop not in line.stops[1:-1]:
        raise InputError("Pick a stop between the two ends of a line that is no loop.")
    at = line.stops.index(stop, 1)
    own = {"stops": line.stops[at:], "back": (), "name": _free_name(design), "color": ""}
    rest = Line(**dict(line) | own)
    return _with_line(
        design.changed(lines=(*design.lines, rest)), number, stops=line.stops[: at + 1]
    )


def reroute_line(scenario: Scenario, design: Design, number: int, through: Sequence[str]) -> Design:
    """Send a stretch along the links through other stops. The rest of the line stays.

    The first and the last of `through` are where it leaves the line and where it joins it again.
    """
    line = _line(design, number)
    if len(through) < 2:
        raise InputError("Pick the stop where the line leaves its way, and the one where it joins.")
    stops, start, end = _stretch(line, through[0], through[-1])
    before, after = stops[:start], stops[end + 1 :]
    through = through if stops[start] == through[0] else through[::-1]
    way = along_links(scenario, through, both_ways=line.both_ways, avoid=(*before, *after))
    return _with_line(design, number, stops=(*before, *way, *after))


def rename_line(design: Design, number: int, name: str) -> Design:
    """Give a line a name that no other has."""
    others = (line for n, line in enumerate(design.lines, 1) if n != number and line.name)
    if name.strip().casefold() in {line.name.casefold() for line in others}:
        raise InputError(f"Another route is called {name.strip()!r}. Give each its own name.")
    return _with_line(design, number, name=name.strip())


def recolour_line(design: Design, number: int, color: str) -> Design:
    """Give a line a colour such as "#1f77b4". A blank one lets the maps choose."""
    return _with_line(design, number, color=color)


def set_headway(design: Design, number: int, minutes: float) -> Design:
    """Run a bus on a line every so many minutes."""
    buses = _frequency(minutes)
    service = [dict(window) | {"minutes": minutes} for window in _line(design, number).service]
    return _with_line(design, number, buses_per_hour=buses, service=service)


def delete_line(design: Design, number: int) -> Design:
    """Take a line away. Those after it move up by one."""
    _line(design, number)
    return design.changed(lines=design.lines[: number - 1] + design.lines[number:])


def _stretch(line: Line, first: str, last: str) -> tuple[Stops, int, int]:
    """The line's stops, and the places in them of a stretch's ends, the earlier first.

    On a loop the stretch runs from `first` to `last`, so its stops may have to start elsewhere.
    """
    if first == last or not {first, last} <= set(line.stops):
        raise InputError("Pick two different stops of the line.")
    stops = line.stops
    if line.is_loop:
        start = stops.index(first)
        if last not in stops[start:]:
            stops, start = (*stops[start:], *stops[1 : start + 1]), 0
        return stops, start, stops.index(last, start)
    start, end = sorted((stops.index(first), stops.index(last)))
    return stops, start, end


def keep_to_streets(scenario: Scenario, design: Design, number: int) -> Design:
    """Send each direction of a line round the one-way streets that it would run against.

    In a timetable it calls at real stops, so it also passes those that have no twin on its side.
    """
    one_way = (one_sided if design.is_timetable else one_way_streets)(scenario.original)
    line = with_the_traffic(_line(design, number), scenario.original, one_way)
    return _with_line(design, number, stops=line.stops, back=line.back)


def time_the_return(scenario: Scenario, design: Design, number: int) -> Design:
    """Let a line's bus start back so that it takes the fewest buses.

    Running times change through the day, so each end gets half of the time to spare. Without a feed
    a design is scored by frequency, and its times do not matter.
    """
    line, layover = _line(design, number), scenario.settings.vehicles.min_layover_minutes
    if not (scenario.today and line.both_ways):
        return design
    service = DesignPatterns(Model(scenario), Design(lines=(line,)))
    out, back = (service.minutes[a:b].sum() + layover for a, b in pairwise(service.start[:3]))
    spare, first = round(-(out + back), 6) % (60 / line.buses_per_hour), (*line.offsets, 0.0)[0]
    # A timetable has whole minutes wherever there is room for them.
    later = round(out + spare / 2, 0 if spare >= 1 else 2)
    return _with_line(design, number, offsets=(first, float(first + later)))


def _line(design: Design, number: int) -> Line:
    if not 1 <= number <= len(design.lines):
        there = counted(len(design.lines), "line")
        raise InputError(f"There is no line {number}: the design has {there}.")
    return design.lines[number - 1]


def _with_line(design: Design, number: int, **changes: Any) -> Design:
    # A way back of its own would no longer fit other stops.
    line = Line(
        **dict(_line(design, number)) | ({"back": ()} if "stops" in changes else {}) | changes
    )
    return design.changed(lines=(*design.lines[: number - 1], line, *design.lines[number:]))


def _free_name(design: Design) -> str:
    return new_name(design.lines) if design.base else new_name(design.lines, lead="")


def _frequency(headway: float) -> float:
    if not SHORTEST_HEADWAY <= headway < math.inf:
        least = f"It should be {SHORTEST_HEADWAY:g} or more."
        raise InputError(f"The headway is {headway:g} minutes. {least}")
    return 60 / headway


@dataclass(frozen=True)
class HubChange:
    """What an edit of the hubs leaves.

    Attributes:
        scenario: As the design now sees it.
        design: With its new hubs.
        notes: Sentences on all that was changed, and on what had to stay.
    """

    scenario: Scenario
    design: Design
    notes: tuple[str, ...]


def add_hub(scenario: Scenario, design: Design, stop: str) -> HubChange:
    """Make a stop a hub. Its zone opens, and arcs may join it to every other hub."""
    _require_free(scenario, stop)
    notes = [f"{stop_names(scenario)[stop]} is now a hub."]
    if scenario.settings.feeders.has_zones:
        design = design.changed(zones=(*open_zones(scenario, design.zones), stop))
        notes.append("Its shuttle zone is open.")
    return _on_hubs(scenario, design, [*scenario.hubs["stop_id"], stop], notes)


def move_hub(scenario: Scenario, design: Design, hub: str, stop: str) -> HubChange:
    """Move a hub to another stop, with its arcs and its zone.

    Rails cannot move, so a station stays a hub beside the new one, and keeps its backbone legs.
    """
    _require_hub(scenario, hub)
    _require_free(scenario, stop)
    names, moved = stop_names(scenario), {hub: stop}
    notes = [f"The hub at {names[hub]} moved to {names[stop]}."]
    if hub in scenario.stations:
        notes.append(f"{names[hub]} stays a hub too, as a station of the rail (the backbone).")
    if count := sum(hub in arc.pair for arc in design.arcs):
        notes.append(f"Its {counted(count, 'bus arc')} moved with it.")
    zones = open_zones(scenario, design.zones)
    if hub in zones:
        notes.append("Its shuttle zone moved with it.")
    listed = zones if scenario.settings.feeders.has_zones else design.zones
    runs = ((*(moved.get(end, end) for end in a.pair), a.buses_per_hour) for a in design.arcs)
    design = design.changed(
        arcs=[dict(zip((*_ENDS, "buses_per_hour"), run, strict=True)) for run in runs],
        zones=listed and tuple(moved.get(zone, zone) for zone in listed),
    )
    notes += _lines_that_stay(scenario, design, hub)
    return _on_hubs(scenario, design, [moved.get(x, x) for x in scenario.hubs["stop_id"]], notes)


def remove_hub(scenario: Scenario, design: Design, hub: str) -> HubChange:
    """Make a hub a plain stop. Its arcs and its zone close."""
    _require_hub(scenario, hub)
    name, hubs = stop_names(scenario)[hub], set(scenario.hubs["stop_id"]) - {hub}
    if hub in scenario.stations:
        raise InputError(f"{name} is a station of the rail (the backbone), so it must stay a hub.")
    if not hubs:
        raise InputError(Fault("A design needs at least one hub.", "Move this one instead."))
    if len(scenario.arcs) and scenario.with_hubs(hubs).arcs.empty:
        # A scenario that lists no candidates allows every arc, which is the opposite.
        raise InputError(Fault(f"Every candidate arc ends at {name}.", "Move the hub instead."))
    notes, kept = [f"{name} is no longer a hub."], [a for a in design.arcs if hub not in a.pair]
    if closed := len(design.arcs) - len(kept):
        notes.append(f"Its {counted(closed, 'bus arc')} closed.")
    if hub in open_zones(scenario, design.zones):
        notes.append("Its shuttle zone closed.")
    zones = design.zones and tuple(zone for zone in design.zones if zone != hub)
    notes += _lines_that_stay(scenario, design, hub)
    return _on_hubs(scenario, design.changed(arcs=kept, zones=zones), hubs, notes)


def _lines_that_stay(scenario: Scenario, design: Design, hub: str) -> list[str]:
    count = sum(hub in line.stops for line in design.lines)
    routes = counted(count, "route still calls", "routes still call")
    return [f"{routes} at {stop_names(scenario)[hub]}."] if count else []


def _on_hubs(
    scenario: Scenario, design: Design, hubs: Iterable[str], notes: list[str]
) -> HubChange:
    """A design that is back on the scenario's own hubs lists none."""
    changed = scenario.with_hubs(hubs)
    own = None if changed is scenario.original else changed.hubs["stop_id"].tolist()
    return HubChange(changed, design.changed(hubs=own), tuple(notes))


def _require_hub(scenario: Scenario, hub: str) -> None:
    if not (scenario.hubs["stop_id"] == hub).any():
        raise InputError(f"{hub!r} is not a hub.")


def _require_free(scenario: Scenario, stop: str) -> None:
    if scenario.stop_numbers([stop])[0] < 0:
        raise InputError(f"{stop!r} is not a stop.")
    if (scenario.hubs["stop_id"] == stop).any():
        raise InputError(f"{stop_names(scenario)[stop]} is a hub already. Pick another stop.")
