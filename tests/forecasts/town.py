"""A town of nine square zones, with six routes that leave its centre like spokes.

Each has stops 1.2 km apart and takes three minutes between them. Route 6 runs on to a station
20 km out, where nobody lives. The zone to the east is a campus, and that to the west is poor.
"""

import json

import numpy as np
import pandas as pd

from tnda_core import import_scenario
from tnda_core.gtfs.feed import clock, feed_bytes

KM = 1 / 111.2
LAT, LON = 0.5, 30.0
HEADWAYS = {"1": 15, "2": 30, "3": 30, "4": 20, "5": 60, "6": 60}
"""Route 1 goes east, and route 4 west."""
CAMPUS, POOR, CENTRE = "z21", "z01", "z11"


def feed(names=None):
    """`names` gives routes other ids."""
    stops, trips, calls = {"C": (0.0, 0.0)}, [], []
    for turn, (route, headway) in enumerate(HEADWAYS.items()):
        way = np.array([np.cos(turn * np.pi / 3), np.sin(turn * np.pi / 3)])
        own = {f"{route}{x}": tuple(1.2 * n * way) for n, x in enumerate("abcd", 1)}
        own |= {"far": tuple(20 * way)} if route == "6" else {}
        stops |= own
        minutes = [0, 3, 6, 9, 12, 30][: len(own) + 1]
        ways = (
            zip(["C", *own], minutes, strict=True),
            zip([*reversed(own), "C"], [minutes[-1] - x for x in minutes[::-1]], strict=True),
        )
        for direction, way in enumerate(map(list, ways)):
            for day, every in (("week", headway), ("sat", 2 * headway)):
                for start in range(6 * 60 + 30 * direction, 20 * 60, every):
                    trip = f"{route}-{direction}-{day}-{start}"
                    trips.append(((names or {}).get(route, route), day, trip, direction))
                    for n, (stop, after) in enumerate(way):
                        calls.append((trip, clock(start + after), clock(start + after), stop, n))
    days = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
    ids = list(dict.fromkeys(trip[0] for trip in trips))
    tables = {
        "agency": pd.DataFrame(
            {
                "agency_name": ["Spokes"],
                "agency_url": "https://example.org",
                "agency_timezone": "UTC",
            }
        ),
        "stops": pd.DataFrame(
            [(x, x, LAT + KM * north, LON + KM * east) for x, (east, north) in stops.items()],
            columns=["stop_id", "stop_name", "stop_lat", "stop_lon"],
        ),
        "routes": pd.DataFrame({"route_id": ids, "route_short_name": ids, "route_type": 3}),
        "trips": pd.DataFrame(trips, columns=["route_id", "service_id", "trip_id", "direction_id"]),
        "stop_times": pd.DataFrame(
            calls, columns=["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"]
        ),
        "calendar": pd.DataFrame([[1] * 5 + [0, 0], [0] * 5 + [1, 0]], columns=days).assign(
            service_id=["week", "sat"], start_date=20260101, end_date=20261231
        ),
    }
    return feed_bytes(tables)


def zones(without=()):
    features = []
    for across, up in np.ndindex(3, 3):
        name, west, south = f"z{across}{up}", LON + KM * (4 * across - 6), LAT + KM * (4 * up - 6)
        corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
        ring = [[west + 4 * KM * x, south + 4 * KM * y] for x, y in corners]
        people = {
            "zone_id": name,
            "population": 10_000,
            "jobs": 20_000 if name == CENTRE else 6_000 if name == CAMPUS else 1_000,
            "no_car_pct": 20.0 if name == POOR else 4.0,
            "low_income_pct": 35.0 if name == POOR else 10.0,
            "college_students": 4_000 if name == CAMPUS else 200,
        }
        shape = {"type": "Polygon", "coordinates": [ring]}
        own = {key: value for key, value in people.items() if key not in without}
        features.append({"type": "Feature", "properties": own, "geometry": shape})
    return json.dumps({"type": "FeatureCollection", "features": features})


def files(folder, without=()):
    """The options of its import. Each zone sends 2,000 commuters to the centre."""
    commutes = "".join(f"z{x}{y},{CENTRE},2000\n" for x, y in np.ndindex(3, 3))
    (folder / "feed.zip").write_bytes(feed())
    (folder / "zones.geojson").write_text(zones(without))
    (folder / "od.csv").write_text(f"home,work,workers\n{commutes}")
    names = {"today": "feed.zip", "zones": "zones.geojson", "trips": "od.csv"}
    return {option: folder / name for option, name in names.items()} | {"date": "2026-03-04"}


def imported(folder, without=(), **options):
    return import_scenario(**files(folder, without) | {"whole_day": True} | options)


def boardings(evaluation):
    return pd.Series({route.route_id: route.boardings for route in evaluation.routes})
