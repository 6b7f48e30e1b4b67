"""Routes as a transit map shows them, side by side on a street, among their zones and links."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from tnda_core.analysis.places import pairs_of
from tnda_core.analysis.riders import feeder_name
from tnda_core.analysis.routes import agency_suffix, as_listed, itinerary, seats_of, zone_table
from tnda_core.arrays import Floats
from tnda_core.maps.palette import Palette, blend, lightness, translucent
from tnda_core.maps.shapes import (
    Area,
    Dot,
    Key,
    Layer,
    Legend,
    MapLabel,
    Polyline,
    SizeScale,
    along,
    largest,
)
from tnda_core.maps.sheet import Drawing, Sheet
from tnda_core.model.courses import zone_outline
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import Route, hop_loads, load_columns
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import project, unproject, unwrapped
from tnda_core.units import by_number, count_text, number_text

_HEADWAYS = {10: 6.0, 15: 4.9, 20: 4.0, 30: 3.1, 60: 2.2, np.inf: 1.4}
"""A route's width, by the longest headway that has it."""
_HEADWAY_SLACK = 1.15
"""A feed's hourly route may have a run less in the period, and is hourly still."""
_USUAL_WIDTH = 3.0
_KINDS_OF_ROUTE = ("line", "loop", "cycle", "arc", "route")
_MANY_ROUTES = 50
_ALL_BADGED = 25
"""With more routes, a badge that would cover a hub waits for the reader to zoom in."""
_NAMED_IN_LEGEND = 12
_LONGEST_BADGE = 10
_NUMBERED = r"(\d{1,3}[A-Z]?)[.:]?\s"
_PICKED_WIDTH = 5.5
_BAND = 3.2
_LEAST_CONTRAST = 60
_FIELDS = ("Runs", "Headway", "Round trip", "Buses needed", "Boardings", "Peak load", "Load here")


def route_colours(routes: Sequence[Route], colours: Palette) -> list[str]:
    """Each route's own colour, or else one of the palette's.

    A feed that paints all its routes alike tells none apart, so its colour is not used.
    """
    of_the_feed = [route.color for route in routes if route.kind == "today"]
    alike = len(of_the_feed) > 3 and len(set(of_the_feed)) == 1
    found = []
    for route in routes:
        own = "" if alike and route.kind == "today" else route.color.lower()
        colour = own or colours.cycle(route.shade)
        # A feed's pastel would be lost against the ground.
        while abs(lightness(colour) - lightness(colours.ground)) < _LEAST_CONTRAST:
            colour = blend(colour, colours.ink, 0.08)
        found.append(colour)
    return found


def badge_text(route: Route) -> str:
    """What a route is called on the map: "7" for "Line 7", and its number if its name is long.

    A route of today's feed has only the number that riders know, or else its name cut short.
    """
    if route.kind == "today":
        return short_name(route.name)
    if len(name := _without_kind(route.name)) <= _LONGEST_BADGE:
        return name
    number = re.match(_NUMBERED, route.name.strip())
    return number[1] if number else str(route.number)


def _without_kind(name: str) -> str:
    word, *rest = name.split() or [""]
    return " ".join(rest if rest and word.lower() in _KINDS_OF_ROUTE else [word, *rest])


def short_name(name: str) -> str:
    """As much of a feed's name as a badge has room for: "1 A" for "Route 1 Red Cliffs (A)"."""
    whole, name = " ".join(name.split()), _without_kind(name)
    if (number := re.match(_NUMBERED, name)) and len(whole) > _LONGEST_BADGE:
        name = " ".join([number[1], *re.findall(r"\(([^()]+)\)$", name)])
    return name if len(name) <= _LONGEST_BADGE else name[: _LONGEST_BADGE - 1].rstrip() + "…"


def badged_name(route: Route) -> str:
    """A route's name for a legend or a list, after its badge where the name does not show it."""
    badge = badge_text(route)
    named = rf"(?i)(({'|'.join(_KINDS_OF_ROUTE)}) )?{badge}\b"
    is_shown = badge != str(route.number) or re.match(named, route.name)
    return (route.name if is_shown else f"{badge} · {route.name}") + agency_suffix(route)


def seats_on(drawing: Drawing) -> float:
    """The riders a bus above which a hop is overfull."""
    return seats_of(drawing.evaluation, drawing.sheet.options.seats)


def overfull_layer(drawing: Drawing, full: Sequence[tuple[Polyline, float, object]]) -> Layer:
    """A band beneath each line, which comes with its load and its route. The worst are labelled."""
    sheet, seats, alert = drawing.sheet, seats_on(drawing), drawing.sheet.colours.alert
    worst = {route: (line, load) for line, load, route in sorted(full, key=lambda each: each[1])}
    labels = [
        MapLabel(along(line.path, 0.5), f"{load / seats:.0%} full", 7.0, always=True, colour=alert)
        for line, load in sorted(worst.values(), key=lambda each: -each[1])[:3]
    ]
    plain = {"casing": "", "arrow": False, "dashed": False, "tip": (), "pick": None}
    bands = [replace(x, colour=alert, width=x.width + 2 * _BAND, **plain) for x, _, _ in full]  # type: ignore[arg-type]
    key = Key("line", f"Over {seats:g} riders a bus", sheet.colours.ground, 3.0, alert)
    legend = Legend("Overfull", (key,) if full else ())
    return Layer("overfull", bands, labels=labels, legend=legend)


class _Stretch(NamedTuple):
    """Hops of one route, in a row, that are drawn as one line."""

    route: Route
    line: Polyline
    load: float
    """Riders a bus where it is a single hop, and otherwise 0."""


def route_layers(drawings: Sequence[Drawing], colours: Sequence[str] = ()) -> list[list[Layer]]:
    """For each design: the key to its widths, its routes, and its overfull hops.

    `colours` take the place of the routes' own.
    """
    tables = [_hops_to_draw(evaluation) for _, evaluation in drawings]
    fine = 0.7 if max(len(each.routes) for _, each in drawings) > _MANY_ROUTES else 1.0
    ink = drawings[0].sheet.colours.muted
    if drawings[0].sheet.options.width == "load":
        scale = SizeScale("line", largest(hops["both_ways"] for hops in tables), 1.0, 8.0 * fine)
        widths = [(2 * hops["both_ways"].map(scale)).round() / 2 for hops in tables]
        legend = Legend("Riders aboard, both ways", scale.keys(ink))
    else:
        longest, sizes = np.array(list(_HEADWAYS)), np.array(list(_HEADWAYS.values()))
        ranks = [np.searchsorted(longest * _HEADWAY_SLACK, hops["headway"]) for hops in tables]
        # Where most routes are frequent, all are drawn finer, or the map would be all ink.
        usual = sizes[np.concatenate(ranks)].mean() if any(map(len, ranks)) else _USUAL_WIDTH
        sizes = (sizes * fine * min(1.0, _USUAL_WIDTH / usual)).clip(min=1.1).round(1)
        widths = [sizes[each] for each in ranks]
        headways = pd.concat([hops["headway"] for hops in tables]).groupby(np.concatenate(ranks))
        keys = (Key("line", _headway_words(x), ink, sizes[n]) for n, x in headways)
        legend = Legend("A bus about every", tuple(keys))
    return [
        [Layer("widths", legend=legend), *_route_layers(drawing, hops.assign(width=width), colours)]
        for drawing, hops, width in zip(drawings, tables, widths, strict=True)
    ]


def _headway_words(headways: pd.Series) -> str:
    """For the hops of one width, as "40–60 min"."""
    if headways.min() > [*_HEADWAYS][-2] * _HEADWAY_SLACK:
        return "Less often"
    ends = (f"{x:.0f}" if x >= 10 else f"{x:.2g}" for x in (headways.min(), headways.max()))
    return f"{'–'.join(dict.fromkeys(ends))} min"


def _hops_to_draw(evaluation: Evaluation) -> pd.DataFrame:
    """The hops with the `headway`, `load` and riders `both_ways` of their route on that street.

    A way back by the same stops is left out, and so is what a variant shares with its route.
    """
    hops, routes = evaluation.hops.reset_index(drop=True), evaluation.routes
    one_way = hops.groupby(["route", "from", "to"])
    pooled = one_way[load_columns(hops)].transform("sum")
    ends = np.sort(pd.factorize(pd.concat([hops["from"], hops["to"]]))[0].reshape(2, -1), axis=0)
    street = [hops["route"], *ends]
    load = hop_loads(evaluation.scenario.settings, pooled)
    usual = np.array([route.headway for route in routes])[hops["route"].to_numpy(int) - 1]
    hops = hops.assign(
        load=load.groupby(street).transform("max"),
        both_ways=hops["riders"].groupby(street).transform("sum"),
        headway=np.where(hops["pattern"] < 2, usual, 60 / pooled["buses_per_hour"]),
    )
    mirrored = [x.number for x in routes if x.kind == "line" and x.stops[::-1] in x.patterns[1:]]
    first = one_way["pattern"].transform("min").mask(hops["route"].isin(mirrored), 0)
    return hops[hops["pattern"] == first]


def _route_layers(drawing: Drawing, hops: pd.DataFrame, colours: Sequence[str]) -> list[Layer]:
    sheet, evaluation = drawing
    options, routes = sheet.options, evaluation.routes
    if not routes:
        return [Layer("routes", legend=Legend("Buses", (), "No buses run."))]
    colours = colours or route_colours(routes, sheet.colours)
    shown = [r for r in routes if "routes" in options.layers or r.number == options.route]
    stretches = list(
        _stretches(drawing, hops[hops["route"].isin([r.number for r in shown])], colours)
    )
    lines = in_lanes([each.line for each in stretches], [each.route.number for each in stretches])
    stretches = [each._replace(line=line) for each, line in zip(stretches, lines, strict=True)]
    # The picked route is on top, and then the thinnest.
    stretches.sort(key=lambda each: (each.route.number == options.route, -each.line.width))
    picked = [route for route in shown if route.number == options.route]
    badges = [
        _badge(route, colours, [x.line for x in stretches if x.route is route], len(shown))
        for route in (picked if sheet.has_focus else shown)
    ]
    if len(shown) <= _NAMED_IN_LEGEND:
        symbols = {route.number: "dashed" if route.kind == "arc" else "line" for route in shown}
        keys = [Key(symbols[r.number], badged_name(r), colours[r.number - 1], 4.0) for r in shown]  # type: ignore[arg-type]
    else:
        listed = sorted(shown, key=lambda route: by_number(badge_text(route)))
        keys = [Key("badge", badge_text(route), colours[route.number - 1]) for route in listed]
    title = "Bus cycles" if all(r.kind in ("cycle", "arc") for r in routes) else "Routes"
    note = "Dashed buses lie on no cycle." if any(route.kind == "arc" for route in shown) else ""
    if len(shown) > _NAMED_IN_LEGEND and (others := [x for x in as_listed(shown) if x.agency]):
        note += f" Of other agencies: {', '.join(map(badge_text, others))}."
    legend = Legend("Today’s routes" if evaluation.is_today else title, tuple(keys), note.strip())
    if options.trip is not None:
        # The journey's own legend names the routes that it takes.
        legend = Legend(legend.title, ())
    lines = [each.line for each in stretches]
    full = [
        (line, load, route.number)
        for route, line, load in stretches
        if load > seats_on(drawing) and (route in picked or not sheet.has_focus)
    ]
    return [
        Layer("routes", lines, labels=badges, fields=_FIELDS, legend=legend),
        overfull_layer(drawing, full),
        *(_calls(sheet, route, colours[route.number - 1]) for route in picked),
    ]


def _stretches(drawing: Drawing, hops: pd.DataFrame, colours: Sequence[str]) -> Iterator[_Stretch]:
    """Hops are joined, since few long lines draw faster, unless one has something to say alone."""
    sheet, evaluation = drawing
    options, seats, courses = sheet.options, seats_on(drawing), sheet.hop_courses(evaluation)
    for number, own in hops.groupby("route"):
        route, picked = evaluation.routes[number - 1], number == options.route
        colour = colours[number - 1] if picked else sheet.receding(colours[number - 1])
        one_way = route.kind == "arc" or (len(route.patterns) == 1 and len(route.stops) > 3)
        alone = (own["load"] > seats) | picked
        # A one-way route is cut into a few pieces, each with an arrow.
        piece = np.arange(len(own)) * 4 // len(own) * one_way
        joins = np.column_stack(
            [own["pattern"], own["width"], piece, own.index - np.arange(len(own))]
        )
        starts = (
            alone | alone.shift(fill_value=True) | np.diff(joins, axis=0, prepend=-1).any(axis=1)
        )
        kind = "cycle" if route.kind == "cycle" else "route"
        tip, rows = _tip(sheet, route), list(own.itertuples())
        pairs, arrows = pairs_of(own), set(np.flatnonzero(np.diff(piece, prepend=-1)))
        for a, b in itertools.pairwise([*np.flatnonzero(starts), len(own)]):
            hop, single = rows[a], bool(alone.iloc[a])
            here = {"from": pairs[a][0], "to": pairs[a][1]} if single else {}
            line = Polyline(
                np.concatenate([courses[each.Index] for each in rows[a:b]]),
                _PICKED_WIDTH if picked and options.width != "load" else hop.width,
                colour=colour,
                casing=sheet.colours.ground,
                dashed=route.kind == "arc",
                arrow=one_way and a in arrows and (picked or not sheet.has_focus),
                tip=tip + ((f"{number_text(hop.load, 1)} riders a bus",) if single else ()),
                pick={"kind": kind, "number": route.number, **here},
            )
            yield _Stretch(route, line, hop.load * single)


def _tip(sheet: Sheet, route: Route) -> tuple[str, ...]:
    return (
        route.name + agency_suffix(route),
        itinerary(route, sheet.names),
        f"{route.headway:.3g} min",
        f"{route.minutes:.0f} min, {sheet.length(route.km)}",
        "–" if route.agency else str(route.buses),
        count_text(route.boardings),
        f"{number_text(route.peak_load, 1)} riders a bus",
    )


def _badge(route: Route, colours: Sequence[str], lines: Sequence[Polyline], among: int) -> MapLabel:
    """It goes where the route runs alone, if there is room, so that it names no other."""
    lengths = [_length(line.path) for line in lines]
    ends, spots = np.cumsum(lengths), []
    for share in (0.5, 0.7, 0.3, 0.85, 0.15, 0.6, 0.4, 0.95, 0.05):
        at = int(np.searchsorted(ends, share * ends[-1]))
        spot = along(lines[at].path, 1 - (ends[at] - share * ends[-1]) / (lengths[at] or 1))
        nearest = np.abs(lines[at].path - spot).sum(axis=1).argmin()
        lanes = lines[at].lanes
        spots.append((lanes is not None and abs(lanes[nearest]) > 0.5, spot))
    first, *others = (spot for _, spot in sorted(spots, key=lambda each: each[0]))
    colour, always = colours[route.number - 1], among <= _ALL_BADGED
    return MapLabel(first, badge_text(route), badge=colour, always=always, others=tuple(others))


def _length(path: Floats) -> float:
    return float(np.hypot(*np.diff(project(path), axis=0).T).sum())


def _calls(sheet: Sheet, route: Route, colour: str) -> Layer:
    """The stops of the picked route, with its ends named first."""
    ends = dict.fromkeys([route.stops[0], route.stops[-1]])
    stops = ends | dict.fromkeys(stop for pattern in route.patterns for stop in pattern)
    dots = [
        Dot(
            sheet.positions[stop],
            5.0 if stop in ends else 3.2,
            colour,
            1.6,
            colour=sheet.colours.paper,
            tip=(sheet.names[stop],),
            pick={"kind": "stop", "id": stop},
        )
        for stop in stops
    ]
    labels = [MapLabel(sheet.positions[s], sheet.names[s], 5.0, always=s in ends) for s in stops]
    return Layer("calls", dots=dots, labels=labels)


def zone_shapes(
    sheet: Sheet, scenario: Scenario, hub: str, key: Key, *values: str
) -> tuple[Area, Polyline]:
    """A zone's area and its edge, in the colours of its key. A dashed key has no fill."""
    centre = round(sheet.positions[hub][0])
    ring, is_dashed = unwrapped(zone_outline(scenario, hub), centre), key.symbol == "dashed"
    about = {"tip": (f"Zone of {sheet.names[hub]}", *values), "pick": {"kind": "zone", "id": hub}}
    return (
        Area([ring], colour=translucent(key.colour, 0.0) if is_dashed else key.colour, **about),  # type: ignore[arg-type]
        Polyline(ring, 1.2, dashed=is_dashed, colour=key.outline or key.colour, **about),  # type: ignore[arg-type]
    )


def zone_key(label: str, colour: str) -> Key:
    """The look of an open zone: faint enough for all else to show through."""
    return Key("area", label, translucent(colour, 0.11), outline=translucent(colour, 0.7))


def zone_layer(drawing: Drawing) -> Layer:
    """The open zones. With the layer "closed-zones" on, the others are outlined for a click."""
    sheet, evaluation = drawing
    scenario, table = evaluation.scenario, zone_table(evaluation)
    if not scenario.settings.feeders.has_zones:
        return Layer("zones")
    is_open = zone_key(
        f"Open, {sheet.length(scenario.settings.feeders.zone_km or 0)} radius", sheet.colours.feeder
    )
    is_closed = Key("dashed", "Closed", sheet.colours.main_street, 1.2)
    closed = [hub for hub in scenario.hubs["stop_id"] if hub not in evaluation.zones]
    closed *= "closed-zones" in sheet.options.layers
    edges = [zone_shapes(sheet, scenario, hub, is_closed, "Closed")[1] for hub in closed]
    shapes = [
        zone_shapes(sheet, scenario, hub, is_open, "Open", f"{stops:,}", count_text(rides))
        for hub, stops, rides in table[["Hub id", "Stops", "Rides"]].to_numpy()
    ]
    keys = ((is_open,) if shapes else ()) + ((is_closed,) if closed else ())
    return Layer(
        "zones",
        [*edges, *(edge for _, edge in shapes)],
        areas=[area for area, _ in shapes],
        fields=("Zone", "Stops", "Rides"),
        legend=Legend(f"{feeder_name(scenario)} zones", keys),
    )


def link_layer(sheet: Sheet, scenario: Scenario) -> Layer:
    """The pieces of street that a line may use, straight and faint. Clicks go through them."""
    pairs = dict.fromkeys(tuple(sorted(pair)) for pair in pairs_of(scenario.links))
    colour = translucent(sheet.colours.muted, 0.4)
    lines = [Polyline(sheet.positions_of(pair), 0.8, colour=colour) for pair in pairs]
    keys = (Key("line", "Where a line may run", colour, 1.2),) if lines else ()
    return Layer("links", lines, legend=Legend("Links", keys))


_GAP = 0.7
_FARTHEST = 9.0
"""Pixels from the street. Beyond that a line would seem to run somewhere else."""
_LEAST_SHARE = 0.15
"""A line does not move aside for the sake of less of its length than this."""
_STEP_KM = 0.1
_MOST_SAMPLES = 40_000
_PARALLEL = 0.92
"""The cosine of the widest angle at which two lines still run together."""


def side_by_side(lines: Sequence[Polyline]) -> list[Polyline]:
    """Move each one-way line outside the earlier ones that run the same way along its street."""
    edges: dict[tuple[float, ...], float] = {}
    moved = []
    for line in lines:
        stretches = [(*a, *b) for a, b in itertools.pairwise(line.path.tolist())]
        taken = [edges.get(stretch, 0.0) for stretch in stretches]
        edge = 0.0
        if any(taken):
            lengths = np.hypot(*np.diff(line.path, axis=0).T) + 1e-12
            edge = np.quantile(taken, 1 - _LEAST_SHARE, weights=lengths, method="inverted_cdf")
        offset = max(line.offset, min(float(edge), _FARTHEST) + _GAP + line.width / 2)
        edges |= dict(zip(stretches, np.maximum(taken, offset + line.width / 2), strict=True))
        moved.append(replace(line, offset=offset))
    return moved


def in_lanes(lines: Sequence[Polyline], routes: Sequence[int]) -> list[Polyline]:
    """Give each route a lane wherever others run beside it, with the bundle centred on the street.

    `routes` numbers each line's route, and lanes lie in that order. A route has one lane for both
    its directions. Lines are compared at evenly spaced samples, since the shapes of a feed
    seldom have the same points along one street.
    """
    if not lines:
        return []
    paths = [project(line.path) @ [1, 1j] for line in lines]
    ends = [np.r_[0, np.cumsum(np.abs(np.diff(path)))] for path in paths]
    step = max(_STEP_KM, sum(each[-1] for each in ends) / _MOST_SAMPLES)
    edges = [np.linspace(0, each[-1], int(each[-1] / step) + 2) for each in ends]
    marks = [np.interp(*each) for each in zip(edges, ends, paths, strict=True)]
    sizes = [len(each) - 1 for each in marks]
    offsets = _offsets(
        np.concatenate([(each[1:] + each[:-1]) / 2 for each in marks]),
        np.concatenate([np.diff(each) for each in marks]),
        np.repeat(routes, sizes),
        np.repeat([line.width + _GAP for line in lines], sizes),
        step,
    )
    moved = []
    for line, path, end, edge, own in zip(
        lines, paths, ends, edges, np.split(offsets, np.cumsum(sizes)[:-1]), strict=True
    ):
        # A line does not swerve for another that only crosses it or touches it.
        own = median_filter(own, 7, mode="reflect").round(1)
        if own.any():
            middles, turns = (edge[1:] + edge[:-1]) / 2, np.flatnonzero(np.diff(own))
            at = np.union1d(end, middles[np.r_[turns, turns + 1]])
            points = np.interp(at, end, path)
            if len(at) > 1:
                course = unproject(np.column_stack([points.real, points.imag]))
                line = replace(line, path=course, lanes=np.interp(at, middles, own))
        moved.append(line)
    return moved


def _offsets(places: Floats, steps: Floats, routes: Floats, widths: Floats, reach: float) -> Floats:
    """Each sample's pixels to the right. Places and steps are complex numbers: east and north."""
    headings = steps / np.maximum(np.abs(steps), 1e-12)
    tree = KDTree(np.column_stack([places.real, places.imag]))
    pairs, every = tree.query_pairs(0.75 * reach, output_type="ndarray"), np.arange(len(places))
    own, other = np.concatenate([pairs, pairs[:, ::-1]]).T
    agree = (headings[own] * headings[other].conj()).real
    beside = (np.abs(agree) > _PARALLEL) & (routes[own] != routes[other])
    own, other = np.r_[every, own[beside]], np.r_[every, other[beside]]
    # Each route counts once at a sample, and this sorts them by number.
    _, once = np.unique(own * (routes.max() + 1) + routes[other], return_index=True)
    own, other = own[once], other[once]
    before = np.bincount(own, widths[other] * (routes[other] < routes[own]))
    lanes = before + widths / 2 - np.bincount(own, widths[other]) / 2
    # All routes of a bundle must agree on which side is the right one. The first route settles it,
    # and of its two directions the one that it takes first.
    first = other[np.searchsorted(own, every)]
    twins = pairs[routes[pairs[:, 0]] == routes[pairs[:, 1]]]
    twins = twins[np.abs((headings[twins[:, 0]] * headings[twins[:, 1]].conj()).real) > _PARALLEL]
    earliest = every.copy()
    np.minimum.at(earliest, twins[:, 1], twins[:, 0])
    return lanes * np.where((headings * headings[earliest[first]].conj()).real < 0, -1, 1)
