"""A town whose feed is small enough to work out by hand, and a plain reading of any feed.

    N          Route 1 (id r1) runs W - M - C - E and back, 5 minutes a hop, every 30 minutes from
    |          06:00 to 08:30. The way back starts at :20 and :50, and has its own stops across the
W - M - C - E  street (e, c, m, w). Each bus goes out and back, and the two blocks are b0 and b1.
        |      Route 2 runs C - S at :15, hourly, and ends there. Route 3 is the loop M - N - M,
        S      by frequencies.txt, every 20 minutes from 06:00 until 08:00.

Route 1 runs daily. Route 2 has a service for Monday to Thursday, one for Friday, and one for Sunday
that also runs on Thursday 2026-01-01. Route 3 runs Monday to Thursday.
"""

import csv
import datetime
import io
from collections import Counter, defaultdict

import gtfs_guru
import pandas as pd

from tests.importers.plain_gtfs import rows, seconds, services
from tnda_core import Design, evaluate
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.scenario.storage import build_scenario
from tnda_core.tables.files import zip_bytes

HOLIDAY, WEDNESDAY, FRIDAY, SATURDAY, SUNDAY = (
    datetime.date(2026, 1, n) for n in (1, 7, 9, 10, 11)
)
PLACES = {"W": (0, 0), "M": (1, 0), "C": (2, 0), "E": (3, 0), "N": (1, 1), "S": (2, -1)}
NAMES = {"W": "West", "M": "Mill", "C": "Central", "E": "East", "N": "North", "S": "South"}
DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


def position(stop):
    x, y = PLACES[stop.upper()]
    return round(50 + 0.018 * y + 0.0002 * stop.islower(), 6), round(10 + 0.028 * x, 6)


def clock(minutes):
    whole, second = divmod(round(60 * minutes), 60)
    return f"{whole // 60:02}:{whole % 60:02}:{second:02}"


def packed(tables, **more):
    files = dict(more)
    for name, records in tables.items():
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(k for row in records for k in row)))
        writer.writeheader()
        writer.writerows(records)
        if records:
            files[f"{name}.txt"] = text.getvalue()
    return zip_bytes({name: text.encode() for name, text in files.items()})


def blank_tables():
    def service(name, days):
        span = {"start_date": 20251229, "end_date": 20260628}
        return {"service_id": name, **dict(zip(DAYS, days, strict=True)), **span}

    weeks = {"daily": "1111111", "mt": "1111000", "fri": "0000100", "sun": "0000001"}
    return {
        "agency": [
            {"agency_id": "a", "agency_name": "Town", "agency_url": "https://example.com"}
            | {"agency_timezone": "Europe/Berlin"}
        ],
        "calendar": [service(name, days) for name, days in weeks.items()],
        "calendar_dates": [
            {"service_id": name, "date": 20260101, "exception_type": kind}
            for name, kind in (("mt", 2), ("sun", 1))
        ],
        "stops": [
            {"stop_id": stop, "stop_name": NAMES[stop.upper()], "zone_id": "town"}
            | dict(zip(("stop_lat", "stop_lon"), position(stop), strict=True))
            for stop in "WMCENSwmce"
        ],
        "routes": [
            {"route_id": f"r{n}", "agency_id": "a", "route_short_name": n, "route_type": 3}
            for n in (1, 2, 3)
        ],
        **{name: [] for name in ("trips", "stop_times", "frequencies", "transfers", "shapes")},
    }


def add_trip(tables, trip, route, service, stops, start, hop=5, blank=(), **more):
    ids = {"route_id": route, "service_id": service, "trip_id": trip}
    tables["trips"].append(
        {**ids, "trip_headsign": NAMES[stops[-1].upper()], "note": "ours", **more}
    )
    for number, stop in enumerate(stops):
        time = "" if number in blank else clock(start + hop * number)
        tables["stop_times"].append(
            {"trip_id": trip, "arrival_time": time, "departure_time": time, "stop_id": stop}
            | {"stop_sequence": 10 * number, "pickup_type": int(number == len(stops) - 1)}
        )


def tables():
    feed = blank_tables()
    for turn in range(6):
        start, block = 360 + 30 * turn, {"block_id": f"b{turn % 2}"}
        out = {"direction_id": 0, "shape_id": "out", **block}
        add_trip(feed, f"out{turn}", "r1", "daily", "WMCE", start, **out)
        add_trip(feed, f"back{turn}", "r1", "daily", "ecmw", start + 20, direction_id=1, **block)
    for service in ("mt", "fri", "sun"):
        for hour in (6, 7, 8):
            add_trip(feed, f"{service}{hour}", "r2", service, "CS", 60 * hour + 15, direction_id=0)
    add_trip(feed, "loop", "r3", "mt", "MNM", 360, direction_id=0)
    window = {"start_time": "06:00:00", "end_time": "08:00:00", "headway_secs": 1200}
    feed["frequencies"].append({"trip_id": "loop", **window, "exact_times": 1})
    # The street bends between Mill and Central.
    course = [*map(position, "WM"), (50.003, 10.042), *map(position, "CE")]
    feed["shapes"] = [
        {"shape_id": "out", "shape_pt_lat": lat, "shape_pt_lon": lon, "shape_pt_sequence": number}
        for number, (lat, lon) in enumerate(course)
    ]
    feed["attributions"] = [{"trip_id": "mt6", "organization_name": "Us", "is_operator": 1}]
    feed["fare_attributes"] = [
        {"fare_id": "f", "price": "1.50", "currency_type": "EUR", "payment_method": 0}
        | {"transfers": "", "agency_id": "a"}
    ]
    return feed


SETTINGS = {
    "name": "Town",
    "costs": {"bus_per_hour": 60, "shuttle_per_km": 0.2},
    "service": {"hours": 2, "buses_per_hour": [1, 2, 4]},
    "walking": {"max_km": 0.5},
    "riders": {"wait_weight": 2, "transfer_minutes": 5},
    "feeders": {"zone_km": 2.5, "zone_per_hour": 5, "wait_minutes": 5},
    "choice": {"model": "logit"},
    "today": {"date": str(WEDNESDAY), "start": "06:00"},
}


def town(feed=None, **settings):
    stops = pd.DataFrame(
        [(stop, NAMES[stop], *position(stop)) for stop in PLACES],
        columns=["stop_id", "stop_name", "stop_lat", "stop_lon"],
    )
    trips = pd.DataFrame(
        [
            (a, b, riders, kind)
            for a in PLACES
            for b in PLACES
            for riders, kind in ((1, "core"), (10, "latent"))
            if a != b
        ],
        columns=["origin", "destination", "riders", "kind"],
    )
    pairs = [way for pair in ("WM", "MC", "CE", "CS", "MN") for way in (pair, pair[::-1])]
    links = pd.DataFrame([(*pair, 5.0) for pair in pairs], columns=["from", "to", "minutes"])
    hubs = pd.DataFrame({"stop_id": list("MCS")})
    today = feed or packed(tables(), **{"notes.md": "Ask the depot."})
    scenario = build_scenario(stops, hubs, trips, links=links, today=today, settings=SETTINGS)
    return scenario.with_settings({key.replace("__", "."): n for key, n in settings.items()})


def plan(*changes, **parts):
    return Design(base="today", changes=changes, **parts)


def exported(scenario, design):
    return gtfs_bytes(evaluate(scenario, design))


def table(feed, name):
    return rows(io.BytesIO(feed), name)


def runs(feed, day=WEDNESDAY):
    """Each bus that sets out on a date, as (route, stops, minutes). A blank time is None."""
    calls, starts, found = defaultdict(list), defaultdict(list), Counter()
    for row in sorted(table(feed, "stop_times"), key=lambda row: int(row["stop_sequence"])):
        if row["stop_id"]:
            time = row["departure_time"]
            calls[row["trip_id"]].append((row["stop_id"], seconds(time) if time else None))
    for row in table(feed, "frequencies"):
        span = seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
        starts[row["trip_id"]] += range(*span)
    running = services(io.BytesIO(feed), day)
    for trip in table(feed, "trips"):
        if trip["service_id"] in running and (own := calls[trip["trip_id"]]):
            stops, times = zip(*own, strict=True)
            for start in starts.get(trip["trip_id"], times[:1]):
                minutes = (None if t is None else (t - times[0] + start) / 60 for t in times)
                found[trip["route_id"], stops, tuple(minutes)] += 1
    return found


def departures(feed, route, first_stop, day=WEDNESDAY):
    """As "06:00 06:30"."""
    times = sorted(
        t[0] for r, s, t in runs(feed, day).elements() if (r, s[0]) == (route, first_stop)
    )
    return " ".join(clock(time).removesuffix(":00") for time in times)


def validator_errors(feed, folder):
    """The codes of the errors that a GTFS validator finds."""
    (path := folder / "validated.zip").write_bytes(feed)
    return {notice.code for notice in gtfs_guru.validate(str(path)).errors()}
