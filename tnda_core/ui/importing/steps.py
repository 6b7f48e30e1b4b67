"""Which of the recipe's options each step of the page shows, and where."""

from typing import NamedTuple


class Section(NamedTuple):
    folded_as: str
    """The title of its expander; blank for options that always show."""
    options: tuple[str, ...]


class Step(NamedTuple):
    title: str
    advice: str
    ways: dict[str, tuple[Section, ...]]
    """The ways to do the step. Only the options of the chosen one are used."""
    after: tuple[str, ...] = ()


def _section(folded_as: str, options: str) -> Section:
    return Section(folded_as, tuple(options.split()))


_ZONES = _section("Spreading flows within zones", "places seed")
_FILTERS = _section("Filters", "where trips_window area area_ends drop_unknown")
_FAR = _section("Demand far from the stops", "add_stops_metres reach_metres")
_SYSTEMS = _section("Projected coordinates", "trips_crs zones_crs")
_GROUPS = _section("Income groups", "group")
_ROAD_EXTRAS = (
    _section("Your own travel times", "travel travel_between distance_unit duration_unit"),
    _section("Congestion", "congestion congestion_points"),
)

STEPS = {
    "network": Step(
        "Stops and lines",
        "Start with your GTFS feed, or any table or map layer of stops. Add the feed of any rail "
        "or rapid bus that will stay as it is.",
        {
            "": (
                _section("", "stops backbone route date window cluster_metres"),
                _section("Projected coordinates", "stops_crs"),
            )
        },
    ),
    "demand": Step(
        "Demand",
        "Core riders use transit today. Latent riders drive, and switch if the service suits them.",
        {
            "Trips or flows": (
                _section("", "trips zones core_value latent_value core_share"),
                *(_ZONES, _GROUPS, _FILTERS, _FAR, _SYSTEMS),
            ),
            "Core and latent apart": (
                _section("", "core latent zones"),
                _section("Patience and income groups", "latent_traits group"),
                *(_ZONES, _FILTERS, _FAR, _SYSTEMS),
            ),
            "No trips: model them": (
                _section("", "places core_share trip_rate decay_km"),
                _section("Sampling and area", "draws seed area area_ends"),
                *(_GROUPS, _FAR, _section("Projected coordinates", "zones_crs")),
            ),
        },
        after=("network",),
    ),
    "roads": Step(
        "Roads",
        "Streets give true distances and times. Without them, both are estimated from straight "
        "lines, which is enough for a first look.",
        {
            "From a file": (_section("", "roads"), *_ROAD_EXTRAS),
            "Download by place": (_section("", "roads_place"), *_ROAD_EXTRAS),
            "Download by area": (_section("", "roads_area"), *_ROAD_EXTRAS),
        },
        after=("network", "demand"),
    ),
    "hubs": Step(
        "Hubs",
        "Buses run only between hubs. Click a stop on the map to make it a hub, and a hub to make "
        "it a stop again. Every station is a hub.",
        {"": (_section("", "suggest_hubs hub_spacing_km hub"), _section("From a file", "hubs"))},
        after=("network", "demand"),
    ),
    "scenario": Step(
        "Finish",
        "Name the scenario, then open it to set the costs and design a network.",
        {
            "": (
                _section("", "name credits"),
                _section("Limit the candidate bus arcs", "nearest_stations nearest_hubs"),
            )
        },
        after=("network", "demand", "roads", "hubs"),
    ),
}
