"""The last touches to a design of lines: their names, and the offsets of their timetables."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.model import Model
from tnda_core.model.routes import Route, new_name
from tnda_core.scenario.design import Design, Line

MINUTES_TO_CHANGE = 1.0
"""The model lets a change take no time, but a real one that tight would often be missed."""
_LATEST_OFFSET = 120
_MOSTLY, _ENOUGH = 0.5, 0.3
"""A line follows a route if most of its stops are that route's, and it has enough of those."""
_RIDES_COMPARED = 20_000
_TERMS_AT_ONCE = 10_000
_SWEEPS = 40
_MOST_TRIES = 12
_MOST_UPDATES = 10_000


def named(model: Model, lines: list[Line], locked: Design) -> list[Line]:
    """Each line under the names of its ends. Lines with the same ends say which way they go."""
    names, taken, found = model.stop_names.to_dict(), Counter(x.name for x in locked.lines), []
    for line in lines:
        # A leading number, as in "25 de Mayo", would pass for the route's own.
        stops = min(
            line.directions, key=lambda way: (_is_numbered(names[way[0]]), names[way[0]], way)
        )
        name = f"{names[stops[0]]} – {names[stops[-1]]}"
        if taken[name] and len(stops) > 2:
            name += f" via {names[stops[len(stops) // 2]]}"
        taken[name] += 1
        name += f" ({taken[name]})" if taken[name] > 1 else ""
        found.append(line.model_copy(update={"name": name, "stops": stops}))
    return found


def _is_numbered(name: str) -> bool:
    return name[:1].isdigit()


def numbered_as_today(design: Design, locked: int, routes: Sequence[Route]) -> Design:
    """Give each of today's routes' names and colours to the line that follows it best, if any does.

    The other lines after the first `locked` are then called new, since a map or a feed would show
    them by their places in the design, which riders would take for today's numbers.
    """
    matches = []
    for number, line in enumerate(design.lines[locked:], locked):
        own = {stop for way in line.directions for stop in way}
        for route in routes:
            along = len(own & {stop for way in route.patterns for stop in way}) / len(own)
            covered = len(own & {*route.stops}) / len({*route.stops})
            if along > _MOSTLY and covered >= _ENOUGH:
                matches.append((along * covered, route.boardings, number, route))
    lines, is_named = list(design.lines), np.arange(len(design.lines)) < locked
    taken = {line.name for line in lines[:locked]}
    for _, _, number, route in sorted(matches, key=lambda each: each[:2], reverse=True):
        if not is_named[number] and route.name not in taken:
            looks = {"name": route.name, "color": route.color}
            lines[number], is_named[number] = lines[number].model_copy(update=looks), True
            taken.add(route.name)
    for number in np.flatnonzero(~is_named).tolist() if is_named[locked:].any() else ():
        lines[number] = lines[number].model_copy(update={"name": new_name(lines)})
    return design.changed(lines=lines)


def with_offsets(
    model: Model,
    scored: Evaluation,
    locked: int,
    seed: int,
    is_late: Callable[[], bool],
    turns: Floats | None = None,
) -> Design:
    """Time the lines after the first `locked`, so that the design's riders wait least.

    A rider's wait at a change depends only on the gap between two patterns' offsets. So does the
    wait for the first of two lines along one street. Both are summed into a table for each pair of
    patterns, and the offsets are annealed on those.

    `turns` has a row for each line to be timed, which must then run both ways: the fewest and the
    most whole minutes by which a bus leaves on its way back after one left on its way out.
    """
    design = scored.design
    if len(design.lines) == locked:
        return design
    service = DesignPatterns(model, design.changed(arcs=()))
    count = service.bus_patterns
    line, way = service.line[:count], service.direction[:count]
    headway, is_free = 60 / service.frequency[:count], line > locked
    given = np.array(
        [(*design.lines[n - 1].offsets, 0, 0)[w] for n, w in zip(line, way, strict=True)]
    )
    minutes = service.running(service.minutes)
    terms = _meetings(service, scored, minutes)
    fixed = np.where(is_free, 0, given)
    terms["gap"] += fixed[terms["other"]] - fixed[terms["one"]]
    choices = np.where(is_free, np.ceil(headway).clip(1, _LATEST_OFFSET), 1).astype(np.int64)
    pairs, waits = _wait_tables(terms, headway, int(choices.max()))
    free, random = np.flatnonzero(is_free), np.random.default_rng(seed)
    if turns is None:
        moving = np.intersect1d(np.flatnonzero(choices > 1), pairs)
        groups = [_Timings(np.array([x]), np.arange(choices[x])[None]) for x in moving]
    else:
        groups = [
            _turning(both, choices[both[0]], *own)
            for both, own in zip(free.reshape(-1, 2), turns.astype(int), strict=True)
        ]
    offsets = _least_waiting(pairs, waits, choices, groups, random, is_late)
    timed = [
        each.model_copy(update={"offsets": tuple(offsets[line == number].astype(float).tolist())})
        for number, each in enumerate(design.lines[locked:], locked + 1)
    ]
    return design.changed(lines=(*design.lines[:locked], *timed))


def _meetings(service: DesignPatterns, scored: Evaluation, minutes: Floats) -> pd.DataFrame:
    """Riders who change from `one` pattern to the `other`, or who could take either.

    `gap` is how much later the other would be at their stop, if both had the same offset.
    """
    legs, count = scored.legs, service.bus_patterns
    trip, route = legs["trip"].to_numpy(), legs["route"].to_numpy()
    pattern = np.searchsorted(service.line[:count], route) + legs["pattern"].to_numpy()
    board, alight = (service.start[pattern] + legs[end].to_numpy() for end in ("board", "alight"))
    riders = scored.trips["riding"].to_numpy()[trip]
    rides = np.flatnonzero((route > 0) & (riders > 0))
    follows = (np.diff(rides, prepend=-2) == 1) & (trip[rides] == trip[rides - 1])
    change, first = rides[follows], rides[~follows]
    changes = {
        "one": pattern[change - 1],
        "other": pattern[change],
        "gap": minutes[board[change]] - minutes[alight[change - 1]],
        "riders": riders[change],
        "is_change": True,
    }
    sums = pd.Series(riders[first]).groupby([board[first], alight[first]]).sum()
    sums = sums.nlargest(_RIDES_COMPARED)
    on, off = (sums.index.get_level_values(level).to_numpy(np.int64) for level in (0, 1))
    stops, place = np.unique(service.stop, return_inverse=True)
    passes = np.full((len(stops), len(service.wait)), np.nan)
    passes[place, service.pattern] = minutes
    ride = (passes[place[off]] - passes[place[on]])[:, :count]
    # A line that is slower by more than half the wait is seldom worth taking.
    slowest = minutes[off] - minutes[on] + service.wait[service.pattern[on]] / 2
    serves = (ride > 0) & (ride <= slowest[:, None])
    serves[np.arange(len(on)), service.pattern[on]] = False
    group, other = np.nonzero(serves)
    shared = {
        "one": service.pattern[on[group]],
        "other": other,
        "gap": passes[place[on[group]], other] - minutes[on[group]],
        "riders": (sums.to_numpy() / serves.sum(axis=1).clip(1))[group],
        "is_change": False,
    }
    terms = pd.concat([pd.DataFrame(changes), pd.DataFrame(shared)]).round({"gap": 2})
    terms = terms[terms["one"] != terms["other"]]
    return terms.groupby(["one", "other", "gap", "is_change"]).sum().reset_index()


def _wait_tables(terms: pd.DataFrame, headway: Floats, span: int) -> tuple[Ints, Floats]:
    """Pairs of patterns, and [pair, span + the other's offset - the one's]: minutes of waiting.

    Two patterns fall into step at the greatest common divisor of their headways. Only the gap
    within that matters, and the part of a wait that no offset can change is left out.
    """
    one, other = (terms[name].to_numpy(np.int64) for name in ("one", "other"))
    pairs, pair = np.unique(np.column_stack((one, other)), axis=0, return_inverse=True)
    waits, seconds = np.zeros((len(pairs), 2 * span)), np.round(60 * headway).clip(1).astype(int)
    for first in range(0, len(terms), _TERMS_AT_ONCE):
        some = np.arange(first, min(first + _TERMS_AT_ONCE, len(terms)))
        gap, riders, is_change = (
            terms[n].to_numpy()[some, None] for n in ("gap", "riders", "is_change")
        )
        step = np.gcd(seconds[one[some]], seconds[other[some]])[:, None] / 60
        gap = (gap + np.arange(-span, span) - is_change * MINUTES_TO_CHANGE) % step
        spread = gap * (step - gap) * step / (headway[one[some]] * headway[other[some]])[:, None]
        np.add.at(waits, pair.ravel()[some], riders * np.where(is_change, gap, -spread))
    return pairs, waits


class _Timings(NamedTuple):
    """Patterns that are timed together, and [pattern, option]: the offsets that they may have."""

    patterns: Ints
    offsets: Ints


def _turning(patterns: Ints, choices: int, fewest: int, most: int) -> _Timings:
    out, later = np.meshgrid(np.arange(choices), np.arange(fewest, most + 1))
    return _Timings(patterns, np.array([out.ravel(), (out + later).ravel()]))


def _least_waiting(
    pairs: Ints,
    waits: Floats,
    choices: Ints,
    groups: list[_Timings],
    random: np.random.Generator,
    is_late: Callable[[], bool],
) -> Ints:
    """Anneal by drawing one group's offsets at a time, each by the waiting that they cause."""
    span, best, least = waits.shape[1] // 2, np.zeros(len(choices), np.int64), np.inf
    around = {}
    for pattern in (each for group in groups for each in group.patterns):
        pair, side = np.nonzero(pairs == pattern)
        sign = (2 * side - 1)[:, None]
        cells = pair[:, None] * 2 * span + span + sign * np.arange(choices[pattern])
        around[pattern] = pairs[pair, 1 - side], sign, cells
    if not around:
        return best
    flat, hot = waits.ravel(), 0.3 * np.ptp(waits, axis=1).sum() / len(around)

    def waiting_at(pattern: int, options: Ints) -> Floats:
        others, sign, cells = around[pattern]
        theirs = offsets[others] % choices[others]
        return flat[cells - sign * theirs[:, None]].sum(axis=0)[options % choices[pattern]]

    for _ in range(np.clip(_MOST_UPDATES // (_SWEEPS * len(around)), 1, _MOST_TRIES)):
        offsets = best.copy()
        heats = np.r_[hot * np.geomspace(1, 0.02, _SWEEPS), 0, 0]
        for heat in heats[-2:] if is_late() else heats:
            for patterns, options in groups:
                waiting = sum(map(waiting_at, patterns, options))
                drawn = (waiting - heat * random.gumbel(size=options.shape[1])).argmin()
                offsets[patterns] = options[:, drawn]
        total = waits[
            np.arange(len(pairs)), span + np.diff((offsets % choices)[pairs]).ravel()
        ].sum()
        if total < least:
            best, least = offsets, total
    return best
