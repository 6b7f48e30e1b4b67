"""One trip's path, leg by leg, beside the drive."""

import itertools

import networkx as nx

from tnda_core.analysis.places import pairs_of
from tnda_core.analysis.riders import feeder_name
from tnda_core.maps.backbone import line_colours, track
from tnda_core.maps.points import hub_dot
from tnda_core.maps.shapes import Dot, Key, Label, Layer, Legend, Line
from tnda_core.maps.sheet import Drawing

_WIDTH = 4.5


def trip_layer(drawing: Drawing, row: int) -> Layer:
    sheet, evaluation = drawing
    colours, backbone = sheet.colours, evaluation.scenario.backbone
    trip, legs = evaluation.trips.loc[row], evaluation.legs[evaluation.legs["trip"] == row]
    ends = trip["origin"], trip["destination"]
    sheet.find_routes([ends, *pairs_of(legs[legs["mode"] != "backbone"])])
    times = ("0 min", f"{trip['direct_minutes']:.1f} min", sheet.length(trip["direct_km"]))
    # The drive keeps to the left, since a direct feeder takes the very same streets.
    drive = Line(
        sheet.route(ends), 2.2, -5.0, dashed=True, colour=colours.ink, tip=("By car", *times)
    )
    lines, keys = [drive], []
    for pair, leg in zip(pairs_of(legs), legs.itertuples(), strict=True):
        if leg.mode == "backbone":
            stations = track(backbone, leg.line)
            path = sheet.positions_of(nx.shortest_path(stations, *pair))
            name, colour = leg.line or "Backbone", line_colours(sheet, backbone)[leg.line]
            key = Key("line", name, colour, _WIDTH, colours.rail_edge)
        elif leg.mode == "bus":
            path, key = sheet.route(pair), Key("line", "Bus", colours.bus, _WIDTH)
        else:
            name = feeder_name(evaluation.scenario)
            path, key = sheet.route(pair), Key("line", name, colours.feeder, _WIDTH - 1)
        times = (f"{leg.wait_minutes:.1f} min", f"{leg.minutes:.1f} min", sheet.length(leg.km))
        tip = (f"{key.label}: {sheet.pair_name(pair)}", *times)
        casing = key.outline or colours.ground
        lines.append(Line(path, key.size, casing=casing, arrow=True, colour=key.colour, tip=tip))
        keys.append(key)
    changes = legs["to"].tolist()[:-1]
    dots = [hub_dot(sheet, hub, 5.0) for hub in changes]
    dots += [Dot(sheet.positions[end], 6.5, colours.paper, 2.0, colour=colours.ink) for end in ends]
    prefixes = itertools.chain(["From ", "To "], itertools.repeat(""))
    labels = [
        Label(sheet.positions[stop], prefix + sheet.names[stop], 8.0, always=True)
        for stop, prefix in zip([*ends, *changes], prefixes, strict=False)
    ]
    legend = Legend("This trip", (*keys, Key("dashed", "By car", colours.ink, drive.width)))
    return Layer(
        "trip", lines, dots, labels=labels, fields=("Wait", "Ride", "Length"), legend=legend
    )
