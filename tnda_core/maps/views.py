"""The maps on offer, each a stack of layers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from tnda_core import api
from tnda_core.analysis.differences import same_trips
from tnda_core.maps import heatmaps, network, outcomes, points
from tnda_core.maps.fit import fit_layers
from tnda_core.maps.options import ENDS, LAYERS, MapOptions, bus_layer
from tnda_core.maps.routes import link_layer, route_layers, zone_layer
from tnda_core.maps.shapes import BACKDROP, Layer, Legend, Map, bounds_of, sentences, without_strays
from tnda_core.maps.sheet import Drawing, Sheet
from tnda_core.model.evaluation import Evaluation
from tnda_core.roads.streets import Streets
from tnda_core.scenario.fit import read_fit
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings

_LANDMARKS = 6
_OF_EVERYONE = {"core", "latent", "stranded"}
_OTHER_TRIPS = "Not shown: the designs serve different trips."
_BOTTOM_UP = (
    *(
        BACKDROP,
        "adoption",
        "today",
        "zones",
        "links",
        "feeders",
        "core",
        "latent",
        "backbone",
        "overfull",
    ),
    *("arcs", "changed-arcs", "widths", "routes", "marked-arcs", "stops", "stranded", "outcome"),
    *("cut-off", "calls", "hubs", "trip", "marked-stops"),
)


def design_map(evaluation: Evaluation, options: MapOptions, title: str = "") -> Map:
    """A design, or today's network, with the layers that the options name."""
    return design_maps({title: evaluation}, options)[0]


def design_maps(evaluations: Mapping[str, Evaluation], options: MapOptions) -> list[Map]:
    """A map for each design, by its title, with one scale of widths, sizes and colours for all."""
    buses = bus_layer(*evaluations.values())
    options = replace(options, layers=tuple(buses if x == "buses" else x for x in options.layers))
    counts_from_today = all(map(has_changes_from_today, evaluations.values()))
    if options.measure == "won" and not counts_from_today:
        options = replace(options, measure="adopters")
    drawings = [Drawing(Sheet.of(each.scenario, options), each) for each in evaluations.values()]
    builders = {
        "adoption": _won_and_lost if options.measure == "won" else heatmaps.adoption_layers,
        "feeders": network.feeder_layers,
        "hubs": points.hub_layers,
        "stranded": points.stranded_layers,
    }
    rows = [build(drawings) for name, build in builders.items() if name in options.layers]
    rows += _demand([(sheet, evaluation.trips) for sheet, evaluation in drawings])
    if "links" not in options.layers:  # In an editor, grey lines are the links.
        rows.append([points.todays_layer(drawing) for drawing in drawings])
    if "zones" in options.layers:
        rows.append([zone_layer(drawing) for drawing in drawings])
    if options.trip is not None:
        rows.append([network.trip_layer(drawing, options.trip) for drawing in drawings])
    groups = [network.arc_layers(drawings)] if "arcs" in options.layers else []
    if "routes" in options.layers or options.route is not None:
        groups.append(route_layers(drawings))
    maps = []
    for place, (title, (sheet, evaluation)) in enumerate(zip(evaluations, drawings, strict=True)):
        layers = [row[place] for row in rows] + [x for group in groups for x in group[place]]
        maps.append(_of_designs(title, sheet, layers, evaluation))
    return maps


def has_changes_from_today(evaluation: Evaluation) -> bool:
    """Whether drivers won and lost can be counted for it, which takes a feed and a timetable."""
    has_feed = evaluation.scenario.today is not None
    return has_feed and evaluation.scoring == "timetable" and not evaluation.is_today


def _won_and_lost(drawings: Sequence[Drawing]) -> list[Layer]:
    todays = [_today_of(evaluation) for _, evaluation in drawings]
    return heatmaps.adoption_change_layers(drawings, todays, "today")


@lru_cache(maxsize=4)
def _today_of(evaluation: Evaluation) -> Evaluation:
    return api.evaluate_today(evaluation.scenario.original, **api.own_model(evaluation))


def demand_maps(scenario: Scenario, options: MapOptions) -> list[Map]:
    """Four heatmaps: the core and the latent demand, each by origin and by destination."""
    trips, maps = _demand_of(scenario), []
    for kind in ("core", "latent"):
        ends = [replace(options, layers=(*options.layers, kind), end=end) for end in ENDS]
        sheets = [Sheet.of(scenario, each) for each in ends]
        heat = heatmaps.demand_heat_layers([(sheet, trips) for sheet in sheets], kind)
        for sheet, layer in zip(sheets, heat, strict=True):
            sheet.focus = bounds_of(sheet.where_most(trips, trips["riders"]), margin=0.06)
            hubs = points.plain_hub_layer(sheet, scenario.hubs["stop_id"])
            title = f"{LAYERS[kind]}: {sheet.options.end}s"
            maps.append(_on_scenario(title, sheet, scenario, [layer, hubs]))
    return maps


def demand_title(scenario: Scenario) -> str:
    """Of a sheet of the `demand_maps`."""
    return f"Where trips start and end in {scenario.settings.name}"


def _demand_of(scenario: Scenario) -> pd.DataFrame:
    return scenario.trips.assign(
        riders=scenario.trips["riders"] * scenario.settings.demand.multiplier
    )


def difference_map(evaluations: Mapping[str, Evaluation], options: MapOptions) -> Map:
    """From the first of two designs to the second: buses, zones, and adopters won or lost.

    Either may be today's network.
    """
    sheet = _compared(evaluations, options)
    (first, before), (second, after) = evaluations.items()
    layers = [network.bus_difference_layer(sheet, evaluations)]
    if not same_trips(before.scenario, after.scenario):
        layers.append(Layer("adoption", legend=Legend("Drivers won or lost", (), _OTHER_TRIPS)))
    elif "adoption" in options.layers:
        layers += heatmaps.adoption_change_layers([Drawing(sheet, after)], [before], first)
    layers += [network.zone_difference_layer(sheet, evaluations), _landmarks(sheet, after)]
    return _of_designs(f"From {first} to {second}", sheet, layers, before, after)


def change_map(evaluations: Mapping[str, Evaluation], options: MapOptions) -> Map:
    """Who gains and who loses over five minutes, and the stops that lose all service.

    It leads from the first of two networks, usually today's, to the second.
    """
    sheet = _compared(evaluations, options)
    (first, before), (second, after) = evaluations.items()
    if same_trips(before.scenario, after.scenario):
        winners = outcomes.winner_layers(sheet, before, after)
    else:
        winners = [Layer("outcome", legend=Legend("Riders who gain or lose", (), _OTHER_TRIPS))]
    cut_off = outcomes.cut_off_layer(sheet, before, after)
    layers = [outcomes.plain_bus_layer(sheet, after, before), *winners, cut_off]
    title = f"Who gains and who loses, from {first} to {second}"
    drawn = _of_designs(title, sheet, layers + _setting(sheet, after), before, after)
    # Beyond the riders and the stops that are cut off, the city has nothing to show.
    shown = np.array([drawn.focus[:2], drawn.focus[2:], *(dot.position for dot in cut_off.dots)])
    frame = bounds_of(shown, margin=0.02) if cut_off.dots else drawn.focus
    return replace(drawn, bounds=frame, focus=frame)


def access_maps(
    evaluations: Mapping[str, Evaluation],
    what: str,
    reached: Sequence[pd.Series],
    options: MapOptions,
) -> list[Map]:
    """One map: how many of `what` each stop reaches, or for two networks the change in that.

    `reached` is by stop id, for each network in turn.
    """
    *earlier, (name, after) = evaluations.items()
    sheet = Sheet.of(after.scenario, options)
    outcome = outcomes.access_layer(sheet, what, reached[-1], reached[0] if earlier else None)
    layers = [outcomes.plain_bus_layer(sheet, after), outcome, *_setting(sheet, after)]
    title = f"{what}, from {earlier[0][0]} to {name}" if earlier else what
    return [_of_designs(title, sheet, layers, *evaluations.values())]


def travel_time_maps(
    evaluations: Mapping[str, Evaluation], minutes: Sequence[pd.Series], options: MapOptions
) -> list[Map]:
    """A map for each network, of its `minutes` by stop id from the stop that the options mark."""
    maps = []
    for (name, each), own in zip(evaluations.items(), minutes, strict=True):
        sheet = Sheet.of(each.scenario, options)
        layers = [outcomes.plain_bus_layer(sheet, each), outcomes.travel_time_layer(sheet, own)]
        title = f"{name}: from {sheet.names[options.marked_stops[0]]}"
        maps.append(_of_designs(title, sheet, layers + _setting(sheet, each), each))
    return maps


def _setting(sheet: Sheet, evaluation: Evaluation) -> list[Layer]:
    """The zones, and the hubs' names without their symbols, which would hide the stops' values."""
    names = Layer("hubs", labels=_landmarks(sheet, evaluation).labels[:_LANDMARKS])
    return [zone_layer(Drawing(sheet, evaluation)), names]


def _compared(evaluations: Mapping[str, Evaluation], options: MapOptions) -> Sheet:
    """A sheet for two designs."""
    before, after = evaluations.values()
    # A hub that only the first scenario has must still be on the sheet.
    stops = pd.concat([after.scenario.stops, before.scenario.stops]).drop_duplicates("stop_id")
    same_stops = len(stops) == len(after.scenario.stops)
    # The two are set against each other, and not against today.
    options = replace(options, route=None, trip=None, measure="adopters")
    return Sheet(stops, options, after.scenario if same_stops else None)


def _landmarks(sheet: Sheet, evaluation: Evaluation) -> Layer:
    """The hubs, busiest first, by which a reader finds the way about."""
    hubs = set(evaluation.scenario.hubs["stop_id"])
    return points.plain_hub_layer(
        sheet, [stop for stop in points.main_stops(evaluation).index if stop in hubs]
    )


def arc_share_map(scenario: Scenario, shares: pd.DataFrame, options: MapOptions) -> Map:
    """Arcs (from, to) by the share, from 0 to 1, of a sweep's outcomes that open them."""
    sheet = Sheet.of(scenario, options)
    layers = [
        network.arc_share_layer(sheet, shares),
        points.plain_hub_layer(sheet, scenario.hubs["stop_id"]),
    ]
    return _on_scenario("", sheet, scenario, layers)


def scenario_map(scenario: Scenario, options: MapOptions, title: str = "") -> Map:
    """A scenario with no design. Layers that need one are left out."""
    sheet = Sheet.of(scenario, options)
    sheet.focus = sheet.bounds
    layers = [row[0] for row in _demand([(sheet, _demand_of(scenario))])]
    if "hubs" in options.layers:
        layers.append(points.plain_hub_layer(sheet, scenario.hubs["stop_id"]))
    return _on_scenario(title, sheet, scenario, layers)


def fit_map(scenario: Scenario, options: MapOptions) -> Map:
    """A calibrated scenario's routes, by how far the model is over or under their counts."""
    # Only the routes are drawn, and routing the whole demand for them would take seconds.
    today = api.evaluate_today(replace(scenario, trips=scenario.trips.head(1)))
    sheet = Sheet.of(scenario, replace(options, layers=("routes", "backbone")))
    stops = sheet.positions_of({*today.hops["from"], *today.hops["to"]})
    # One long route out of town would shrink all the others to a knot.
    sheet.focus = bounds_of(without_strays(stops, 0.1), 0.01)
    layers = fit_layers(Drawing(sheet, today), read_fit(scenario.fit))
    return _on_scenario("", sheet, scenario, layers)


def stops_map(
    stops: pd.DataFrame,
    options: MapOptions,
    *,
    hubs: Iterable[str] = (),
    backbone: pd.DataFrame | None = None,
    trips: pd.DataFrame | None = None,
    streets: Streets | None = None,
) -> Map:
    """The parts of a scenario that is still being put together. The stops always show."""
    sheet = Sheet(stops, replace(options, layers=(*options.layers, "stops")))
    layers = [points.plain_hub_layer(sheet, hubs)]
    if trips is not None:
        layers += [row[0] for row in _demand([(sheet, trips)])]
    return _stack("", sheet, layers, backbone, streets, Settings(name=""))


def _demand(demands: Sequence[tuple[Sheet, pd.DataFrame]]) -> list[list[Layer]]:
    options = demands[0][0].options
    draw = heatmaps.demand_heat_layers if options.demand == "heatmap" else points.demand_layers
    return [draw(demands, kind) for kind in ("latent", "core") if kind in options.layers]


def _of_designs(title: str, sheet: Sheet, layers: list[Layer], *shown: Evaluation) -> Map:
    """The first view holds the service and its riders, and all the demand where a layer has it."""
    options, corners = sheet.options, []
    has_everyone = bool(_OF_EVERYONE.intersection(options.layers))
    if "adoption" in options.layers:
        has_everyone |= options.measure in ("rejecters", "rate")
        if options.measure == "won" and has_changes_from_today(shown[-1]):
            today = _today_of(shown[-1])
            corners.append(sheet.where_most(today.trips, today.trips["riding"]))
    for each in shown:
        people = each.trips["riding" if each.riders and not has_everyone else "riders"]
        corners.append(sheet.where_most(each.trips, people))
        served = {*each.hops["from"], *each.hops["to"]}
        if each.design.base:
            served &= {*each.trips["origin"].unique(), *each.trips["destination"].unique()}
        corners.append(sheet.positions_of(served))
    corners += [area.rings[0] for x in layers if x.name == "zones" for area in x.areas]
    sheet.focus = bounds_of(np.concatenate(corners), margin=0.01)
    sheet.bounds = bounds_of(np.reshape([sheet.bounds, sheet.focus], (4, 2)))
    return replace(_on_scenario(title, sheet, shown[-1].scenario, layers), evaluations=shown)


def _on_scenario(title: str, sheet: Sheet, scenario: Scenario, layers: list[Layer]) -> Map:
    if "links" in sheet.options.layers:
        layers.append(link_layer(sheet, scenario))
    return _stack(
        title,
        sheet,
        layers,
        scenario.backbone,
        scenario.streets,
        scenario.settings,
        scenario.boundaries,
    )


def _stack(
    title: str,
    sheet: Sheet,
    layers: list[Layer],
    backbone: pd.DataFrame | None,
    streets: Streets | None,
    settings: Settings,
    boundaries: bytes | None = None,
) -> Map:
    """Add the layers that need no design, and put all in order."""
    options, bounds, focus = sheet.options, sheet.bounds, sheet.focus
    layers.append(
        network.marked_arc_layer(sheet, [line for layer in layers for line in layer.lines])
    )
    layers += [points.backdrop_layer(sheet, streets, boundaries), points.marked_stop_layer(sheet)]
    if "stops" in options.layers:
        layers.append(points.stop_layer(sheet))
    if "backbone" in options.layers and backbone is not None:
        # Where colours tell routes or designs apart, the backbone's would be mistaken for them.
        neutral = any(layer.name in ("routes", "changed-arcs", "outcome") for layer in layers)
        layers.append(network.backbone_layer(sheet, backbone, neutral=neutral))
    order = list(_BOTTOM_UP)
    if options.demand == "heatmap":  # A surface lies under all else.
        order.sort(key=lambda name: name not in (BACKDROP, "core", "latent"))
    if "links" not in options.layers and options.demand != "heatmap":
        # Only an editor needs the stops on top, where each can be clicked.
        order.insert(order.index("core"), order.pop(order.index("stops")))
    layers.sort(key=lambda layer: order.index(layer.name))
    if trip := [line.path for layer in layers if layer.name == "trip" for line in layer.lines]:
        bounds = focus = bounds_of(np.concatenate(trip), margin=0.2)
    credits = _credits(settings, streets)
    return Map(
        title, tuple(layers), bounds, focus, options, settings.name, settings.description, credits
    )


def _credits(settings: Settings, streets: Streets | None) -> str:
    """Street graphs come from OpenStreetMap, whose licence asks for credit on every map."""
    if streets and "openstreetmap" not in settings.credits.lower():
        return sentences([settings.credits, "Streets © OpenStreetMap contributors"])
    return settings.credits
