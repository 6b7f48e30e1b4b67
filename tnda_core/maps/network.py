"""What is ridden from stop to stop, whatever the route: buses, rail, feeders, and one journey.

The layer builders take the designs that are shown together and return layers for each, so that
all are drawn to one scale.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

from tnda_core.analysis.places import link_flows, pairs_of
from tnda_core.analysis.riders import feeder_name, ridden_legs
from tnda_core.arrays import Floats, Ints
from tnda_core.maps import routes
from tnda_core.maps.options import bus_layer
from tnda_core.maps.palette import blend, translucent
from tnda_core.maps.points import hub_dot
from tnda_core.maps.shapes import (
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
from tnda_core.maps.sheet import MANY_HUBS, Drawing, Sheet
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import Pair, hop_loads, load_columns
from tnda_core.units import count_text, number_text

_WIDEST_ARC = 7.0
_BAND = 2.5
_LIKE_TODAY = 0.2
"""A feed's frequencies are not round, so one within this share of today's counts as the same."""


def arc_line(
    sheet: Sheet, pair: Pair, colour: str, width: float, *values: str, dashed: bool = False
) -> Polyline:
    """An arc along the streets, on its own side of them, that can be clicked."""
    return Polyline(
        sheet.route(pair),
        width,
        colour=colour,
        offset=width / 2 + 1.0,
        casing=sheet.colours.ground,
        dashed=dashed,
        arrow=True,
        tip=(sheet.pair_name(pair), *values),
        pick={"kind": "arc", "from": pair[0], "to": pair[1]},
    )


def _fineness(drawings: Sequence[Drawing]) -> float:
    """A metropolitan network needs finer lines than a town's."""
    return 0.75 if max(len(each.scenario.hubs) for _, each in drawings) >= MANY_HUBS else 1.0


def _courses(sheet: Sheet, evaluation: Evaluation) -> dict[Pair, Floats]:
    """For each way from stop to stop, the course of the first route that takes it."""
    pairs, courses = pairs_of(evaluation.hops), sheet.hop_courses(evaluation)
    return dict(zip(pairs[::-1], courses[::-1], strict=True))


def _hop_line(
    sheet: Sheet, pair: Pair, course: Floats | None, key: Key, *values: str, offset: bool = True
) -> Polyline:
    """An arc, or with a `course` a hop of a line, which is too short for an arrow."""
    dashed = key.symbol == "dashed"
    if course is None:
        return arc_line(sheet, pair, key.colour, key.size, *values, dashed=dashed)
    tip = (sheet.pair_name(pair, " → " if offset else " – "), *values)
    aside = offset * (key.size / 2 + 0.3)
    return Polyline(course, key.size, aside, dashed=dashed, colour=key.colour, tip=tip)


def arc_layers(drawings: Sequence[Drawing]) -> list[list[Layer]]:
    """For each design: its arcs and hops by their riders each way, and those that are overfull."""
    flows = [
        each.hops.groupby(["from", "to"], as_index=False).agg(
            dict.fromkeys(load_columns(each.hops), "sum") | {"km": "mean", "minutes": "mean"}
        )
        for _, each in drawings
    ]
    top = largest(each["riders"] for each in flows)
    width = SizeScale("line", top, 1.2, _WIDEST_ARC * _fineness(drawings))
    legend = Legend("Bus riders, each way", width.keys(drawings[0].sheet.colours.bus))
    if not any(map(len, flows)):
        legend = Legend("Buses", (), "No buses run.")
    return [_arc_layers(*each, width, legend) for each in zip(drawings, flows, strict=True)]


def _arc_layers(
    drawing: Drawing, flows: pd.DataFrame, width: SizeScale, legend: Legend
) -> list[Layer]:
    sheet, evaluation = drawing
    flows = flows.assign(load=hop_loads(evaluation.scenario.settings, flows))
    # Where arcs share a street, the busiest is nearest it and the thinnest on top.
    flows = flows.sort_values("riders", ascending=False, kind="stable")
    arcs, courses = pairs_of(evaluation.arcs), _courses(sheet, evaluation)
    sheet.find_routes(arcs)
    courses = {pair: courses[pair] for pair in courses.keys() - arcs}
    with_routes = "routes" in sheet.options.layers
    colour = sheet.receding(sheet.colours.main_street if with_routes else sheet.colours.bus)
    lines = [
        _hop_line(
            sheet,
            pair,
            courses.get(pair),
            Key("line", "", colour, width(hop.riders)),
            count_text(hop.riders),
            f"{hop.buses_per_hour:.3g}",
            number_text(hop.load, 1),
            sheet.length(hop.km),
            f"{hop.minutes:.1f} min",
        )
        for pair, hop in zip(pairs_of(flows), flows.itertuples(), strict=True)
    ]
    lines = lines if courses else routes.side_by_side(lines)
    fields = ("Riders", "Buses an hour", "Riders a bus", "Length", "Ride time")
    if with_routes:
        legend = replace(legend, keys=tuple(replace(key, colour=colour) for key in legend.keys))
    layer = Layer("arcs", lines, fields=fields, legend=legend)
    if with_routes or sheet.has_focus:
        return [layer]
    loads, seats = zip(lines, flows["load"], strict=True), routes.seats_on(drawing)
    # Each arc may have a label, but the hops of lines have only one among them.
    full = [(line, load, line.pick and line) for line, load in loads if load > seats]
    return [layer, routes.overfull_layer(drawing, full)]


def marked_arc_layer(sheet: Sheet, drawn: Sequence[Polyline]) -> Layer:
    """Bands around the arcs that are picked or locked open, and dashes for those locked closed."""
    colours, options = sheet.colours, sheet.options
    locked = blend(colours.ink, colours.ground, 0.55)
    sheet.find_routes([*options.lock_open, *options.marked_arcs, *options.lock_closed])
    lines = [arc_line(sheet, pair, colours.loss, 2.0, dashed=True) for pair in options.lock_closed]
    for pairs, colour in ((options.lock_open, locked), (options.marked_arcs, colours.mark)):
        for pair in pairs:
            own = [line for line in (*drawn, *lines) if line.path is sheet.route(pair)]
            arc = own[0] if own else arc_line(sheet, pair, colours.muted, 1.5, dashed=True)
            # It moves outwards, so that its band does not hide the opposite direction.
            arc = replace(arc, casing="", tip=arc.tip[:1], offset=arc.offset + _BAND)
            lines += [replace(arc, colour=colour, width=arc.width + 2 * _BAND, dashed=False), arc]
    keys = [Key("line", "Locked open", locked, 8.0)] if options.lock_open else []
    keys += [Key("dashed", "Locked closed", colours.loss, 2.0)] if options.lock_closed else []
    return Layer("marked-arcs", lines, legend=Legend("Locks", tuple(keys)))


def bus_difference_layer(sheet: Sheet, evaluations: Mapping[str, Evaluation]) -> Layer:
    """Where buses run in one design only, or more or less often. Routes are added up.

    Arcs are compared in each direction. Among lines, the busier direction stands for the street.
    """
    (first, before), (second, after) = evaluations.items()
    by_street = bus_layer(before, after) == "routes"
    old, new = (_frequencies(each, by_street) for each in (before, after))
    courses: dict[Pair, Floats] = {}
    # Today's shapes come last, since they know the streets best.
    for each in sorted((before, after), key=lambda each: bool(each.design.base)) * by_street:
        courses |= {_street(pair): course for pair, course in _courses(sheet, each).items()}
    if not by_street:
        sheet.find_routes([*old, *new])
    # A feed's buses come unevenly, so they are never quite as many as a line's.
    is_mixed = bool(before.design.base) != bool(after.design.base)
    colours, slack = sheet.colours, _LIKE_TODAY if is_mixed else 1e-9
    # Darker than the hexagons of lost and won adopters, which may lie beneath.
    lost, won = (blend(colour, colours.ink, 0.2) for colour in (colours.loss, colours.gain))
    change = {pair: new[pair] / old[pair] - 1 for pair in sorted(old.keys() & new.keys())}
    kinds = {
        Key("line", "In both", colours.muted, 1.3): [p for p in change if abs(change[p]) <= slack],
        Key("line", "Fewer buses", colours.latent, 2.6): [p for p in change if change[p] < -slack],
        Key("line", "More buses", colours.bus, 2.6): [p for p in change if change[p] > slack],
        Key("dashed", f"Only in {first}", lost, 2.6): sorted(old.keys() - new.keys()),
        Key("line", f"Only in {second}", won, 2.6): sorted(new.keys() - old.keys()),
    }
    lines = [
        _hop_line(
            sheet,
            pair,
            courses.get(pair),
            key,
            *(f"{buses[pair]:.3g} an hour" if pair in buses else "closed" for buses in (old, new)),
            offset=False,
        )
        for key, pairs in kinds.items()
        for pair in pairs
    ]
    keys = tuple(key for key, pairs in reversed(kinds.items()) if pairs)
    legend = Legend("Buses", keys, "The buses are the same." if old == new else "")
    lines = lines if by_street else routes.side_by_side(lines)
    return Layer("changed-arcs", lines, fields=(first, second), legend=legend)


def _street(pair: Pair) -> Pair:
    return min(pair), max(pair)


def _frequencies(evaluation: Evaluation, by_street: bool) -> dict[Pair, float]:
    flows = link_flows(evaluation).sort_values("buses_per_hour")
    pairs = map(_street, pairs_of(flows)) if by_street else pairs_of(flows)
    return dict(zip(pairs, np.round(flows["buses_per_hour"], 9), strict=True))


def zone_difference_layer(sheet: Sheet, evaluations: Mapping[str, Evaluation]) -> Layer:
    """The zones that are open in either design, by which of them has each."""
    (first, before), (second, after) = evaluations.items()
    old, new, colours = set(before.zones), set(after.zones), sheet.colours
    kinds = {
        routes.zone_key(f"Only in {second}", colours.gain): (after, new - old),
        routes.zone_key(f"Only in {first}", colours.loss): (before, old - new),
        routes.zone_key("In both", colours.muted): (after, old & new),
    }
    shapes = [
        routes.zone_shapes(sheet, each.scenario, hub, key, key.label)
        for key, (each, hubs) in kinds.items()
        for hub in sorted(hubs)
    ]
    keys = tuple(key for key, (_, hubs) in kinds.items() if hubs)
    return Layer(
        "zones",
        [edge for _, edge in shapes],
        areas=[area for area, _ in shapes],
        fields=("Open",),
        legend=Legend(f"{feeder_name(after.scenario)} zones", keys),
    )


def arc_share_layer(sheet: Sheet, shares: pd.DataFrame) -> Layer:
    width = SizeScale("line", 1.0, 0.8, 6.0)

    def colour(share: float) -> str:
        return blend(sheet.colours.bus, sheet.colours.ground, 0.7 * (1 - share))

    shares = shares[shares["share"] > 0].sort_values("share", kind="stable")
    sheet.find_routes(pairs_of(shares))
    lines = [
        arc_line(sheet, pair, colour(share), width(share), f"{share:.0%}")
        for pair, share in zip(pairs_of(shares), shares["share"], strict=True)
    ]
    keys = tuple(Key("line", f"{n:.0%}", colour(n), width(n)) for n in (0.1, 0.5, 1.0))
    legend = Legend("Outcomes with the arc open", keys)
    return Layer("arcs", routes.side_by_side(lines[::-1])[::-1], fields=("Open in",), legend=legend)


_LINE_WIDTH = 2.4


def track(backbone: pd.DataFrame, line: str) -> nx.Graph:
    """The neighbouring stations of one line, whose table has a leg for every pair of them.

    Two stations are neighbours unless a third is quicker to reach from both. Unlike a spanning
    tree, this keeps a circular line whole. Other lines' legs count too, since a table may list
    a stretch that two lines share under only one of them.
    """
    served = backbone.loc[backbone["line"] == line, ["from", "to"]].to_numpy().ravel()
    legs = backbone[backbone["from"].isin(served) & backbone["to"].isin(served)]
    ends, stations = pd.factorize(pd.concat([legs["from"], legs["to"]]), sort=True)
    minutes = np.full((len(stations), len(stations)), np.inf)
    np.minimum.at(minutes, tuple(ends.reshape(2, -1)), legs["minutes"].to_numpy())
    minutes = np.minimum(minutes, minutes.T)
    by_a_third = np.array([np.maximum(row, minutes).min(axis=1) for row in minutes])
    kept = np.argwhere(np.isfinite(minutes) & (minutes <= by_a_third))
    return nx.Graph((stations[a], stations[b]) for a, b in kept)


def line_colours(sheet: Sheet, backbone: pd.DataFrame) -> dict[str, str]:
    return sheet.colours.lines(sorted(backbone["line"].unique()))


def backbone_layer(sheet: Sheet, backbone: pd.DataFrame, *, neutral: bool) -> Layer:
    """Each line in its colour, or all as one uncoloured track."""
    colours = line_colours(sheet, backbone)
    if neutral:
        colours = dict.fromkeys(colours, sheet.colours.ground)
    casing = sheet.colours.muted if neutral else sheet.colours.rail_edge
    # Lines on one track lie side by side, and each stretch keeps the direction it was met in.
    sharing: dict[Pair, list[str]] = defaultdict(list)
    tips = {}
    for name, legs in backbone.groupby("line"):
        stations = track(backbone, name)
        wait = f"{legs['wait_minutes'].mean():.1f} min"
        tips[name] = (name or "Rail", str(len(stations)), wait)
        for a, b in nx.edge_dfs(stations, sorted(stations, key=stations.degree)):
            sharing[(b, a) if (b, a) in sharing else (a, b)].append(name)
    if neutral:
        sharing = {pair: names[:1] for pair, names in sharing.items()}
    lines = [
        Polyline(
            sheet.positions_of(pair),
            _LINE_WIDTH,
            colour=sheet.receding(colours[name]),
            offset=(lane - (len(names) - 1) / 2) * (_LINE_WIDTH + 0.8),
            casing=sheet.receding(casing),
            tip=tips[name],
        )
        for pair, names in sharing.items()
        for lane, name in enumerate(names)
    ]
    keys = tuple(
        Key(
            "line",
            name if name and not neutral else "Rail or rapid bus",
            colour,
            _LINE_WIDTH,
            casing,
        )
        for name, colour in colours.items()
    )
    return Layer(
        "backbone", lines, fields=("Stations", "Wait"), legend=Legend("Rail (backbone)", keys)
    )


# Door-to-door trips cross the whole map, so far fewer of them can be read.
_MOST_TO_HUBS, _MOST_DIRECT = 1800, 200


def _links(evaluation: Evaluation) -> pd.DataFrame:
    """Riders between each two stops, both ways together: a, b, direct, riders; busiest first."""
    legs = ridden_legs(evaluation)
    legs = legs[legs["mode"] != "walk"]
    legs = legs.assign(direct=~legs["trip"].duplicated(keep=False))[legs["mode"] == "feeder"]
    codes, stops = pd.factorize(pd.concat([legs["from"], legs["to"]]))
    a, b = np.sort(codes.reshape(2, -1), axis=0)
    links = legs.assign(a=a, b=b).groupby(["a", "b", "direct"], as_index=False)["riders"].sum()
    links = links.assign(a=stops[links["a"]], b=stops[links["b"]])
    return links[links["riders"] > 0].sort_values("riders", ascending=False, kind="stable")


def feeder_layers(drawings: Sequence[Drawing]) -> list[Layer]:
    all_links = [_links(evaluation) for _, evaluation in drawings]
    width = SizeScale("line", largest(links["riders"][:1] for links in all_links), 0.6, 5.0)
    layers = []
    for (sheet, evaluation), links in zip(drawings, all_links, strict=True):
        direct, to_hubs = links[links["direct"]], links[~links["direct"]]
        shown = pd.concat([direct[:_MOST_DIRECT], to_hubs[:_MOST_TO_HUBS]])
        strong, faint = (
            translucent(sheet.colours.feeder, 0.5),
            translucent(sheet.colours.muted, 0.4),
        )
        lines = [
            Polyline(
                sheet.positions_of((link.a, link.b)),
                width(link.riders),
                colour=faint if link.direct else strong,
                tip=(sheet.pair_name((link.a, link.b), " – "), count_text(link.riders)),
            )
            for link in shown.itertuples()
        ]
        keys = width.keys(strong) if len(to_hubs) else ()
        keys += (Key("line", "Door to door", faint, 1.5),) if len(direct) else ()
        note = ""
        if len(shown) < len(links):
            share = shown["riders"].sum() / links["riders"].sum()
            carried = f": {share:.0%} of these riders" if len(drawings) == 1 else ""
            note = f"The busiest links only{carried}."
        legend = Legend(f"{feeder_name(evaluation.scenario)} riders, both ways", keys, note)
        layers.append(Layer("feeders", lines, fields=("Riders, both ways",), legend=legend))
    return layers


_TRIP_WIDTH = 4.5


def trip_layer(drawing: Drawing, row: int) -> Layer:
    """One trip leg by leg, with its walks and the stops that its buses pass, beside the drive."""
    sheet, evaluation = drawing
    colours, backbone = sheet.colours, evaluation.scenario.backbone
    trip, legs = evaluation.trips.loc[row], evaluation.legs[evaluation.legs["trip"] == row]
    ends = trip["origin"], trip["destination"]
    sheet.find_routes(
        [ends, *pairs_of(legs[legs["mode"].isin(["feeder", "bus"]) & (legs["route"] == 0)])]
    )
    times = ("0 min", f"{trip['direct_minutes']:.1f} min", sheet.length(trip["direct_km"]))
    # The drive keeps to the left, since a direct feeder takes the very same streets.
    drive = Polyline(
        sheet.route(ends), 1.5, -5.0, dashed=True, colour=colours.muted, tip=("By car", *times)
    )
    lines, keys, dots, badges = [drive], [], [], []
    for pair, leg in zip(pairs_of(legs), legs.itertuples(), strict=True):
        if leg.mode == "backbone":
            stations = track(backbone, leg.line)
            path = sheet.positions_of(nx.shortest_path(stations, *pair))
            name, colour = leg.line or "Rail", line_colours(sheet, backbone)[leg.line]
            key = Key("line", name, colour, _TRIP_WIDTH, colours.rail_edge)
        elif leg.mode == "walk":
            path, key = sheet.positions_of(pair), Key("dashed", "Walk", colours.ink, 3.0)
        elif leg.route:
            route = evaluation.routes[leg.route - 1]
            colour = routes.route_colours(evaluation.routes, colours)[leg.route - 1]
            rows = _hops_ridden(evaluation.hops, leg.route, leg.pattern, leg.board, leg.alight)
            courses = sheet.hop_courses(evaluation)
            path = np.concatenate([courses[hop] for hop in rows])
            key = Key("line", routes.badged_name(route), colour, _TRIP_WIDTH)
            badges.append(
                MapLabel(along(path, 0.6), routes.badge_text(route), badge=colour, always=True)
            )
            dots += [
                Dot(tuple(courses[hop][-1]), 2.6, colour, 1.2, colour=colours.paper, tip=(name,))
                for hop in rows[:-1]
                for name in [sheet.names[evaluation.hops["to"].iloc[hop]]]
            ]
        elif leg.mode == "bus":
            path, key = sheet.route(pair), Key("line", "Bus", colours.bus, _TRIP_WIDTH)
        else:
            name = feeder_name(evaluation.scenario)
            path, key = sheet.route(pair), Key("line", name, colours.feeder, _TRIP_WIDTH - 1)
        times = (f"{leg.wait_minutes:.1f} min", f"{leg.minutes:.1f} min", sheet.length(leg.km))
        tip = (f"{key.label}: {sheet.pair_name(pair)}", *times)
        casing = key.outline or colours.ground
        walks = leg.mode == "walk"
        lines.append(
            Polyline(path, key.size, 0, casing, walks, not walks, colour=key.colour, tip=tip)
        )
        keys.append(key)
    changes = legs["to"].tolist()[:-1]
    hubs = set(evaluation.scenario.hubs["stop_id"])
    dots += [hub_dot(sheet, stop, 5.0, is_hub=stop in hubs) for stop in changes]
    dots += [Dot(sheet.positions[end], 6.5, colours.paper, 2.0, colour=colours.ink) for end in ends]
    prefixes = itertools.chain(["From ", "To "], itertools.repeat(""))
    labels = [
        MapLabel(sheet.positions[stop], prefix + sheet.names[stop], 8.0, always=True)
        for stop, prefix in zip([*ends, *changes], prefixes, strict=False)
    ]
    note = "It has no usable path." if trip["stranded"] else ""
    legend = Legend("This trip", (*keys, Key("dashed", "By car", colours.muted, drive.width)), note)
    fields = ("Wait", "Time", "Length")
    return Layer("trip", lines, dots, labels=labels + badges, fields=fields, legend=legend)


def _hops_ridden(hops: pd.DataFrame, route: int, pattern: int, board: int, alight: int) -> Ints:
    """The rows of a ride between two places of a pattern. It may go on through a loop's end."""
    rows = np.flatnonzero((hops["route"] == route) & (hops["pattern"] == pattern))
    return rows[board:alight] if alight > board else np.r_[rows[board:], rows[:alight]]
