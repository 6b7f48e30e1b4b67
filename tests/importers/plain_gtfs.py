"""A second reading of GTFS, row by row with the standard library, to hold the importer against."""

import csv
import zipfile
from collections import defaultdict
from itertools import combinations


def rows(feed, table):
    with zipfile.ZipFile(feed) as archive:
        found = [name for name in archive.namelist() if name.split("/")[-1] == f"{table}.txt"]
        data = archive.read(found[0]) if found else b""
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252")
    return [{k.strip(): v for k, v in row.items()} for row in csv.DictReader(text.splitlines())]


def seconds(clock):
    hours, minutes, rest = map(int, clock.split(":"))
    return 3600 * hours + 60 * minutes + rest


def services(feed, day):
    date = f"{day:%Y%m%d}"
    weekday = f"{day:%A}".lower()
    running = {
        row["service_id"]
        for row in rows(feed, "calendar")
        if row[weekday] == "1" and row["start_date"] <= date <= row["end_date"]
    }
    for row in rows(feed, "calendar_dates"):
        if row["date"] == date:
            (running.add if row["exception_type"] == "1" else running.discard)(row["service_id"])
    return running


def legs(feed, route, day, hours, station):
    """(ride, wait) in minutes for each pair of timed calls on the day's own trips of a route."""
    running, calls, rides = services(feed, day), defaultdict(list), defaultdict(list)
    trips = {
        row["trip_id"]
        for row in rows(feed, "trips")
        if row["route_id"] == route and row["service_id"] in running
    }
    for row in rows(feed, "stop_times"):
        if row["trip_id"] in trips and row["departure_time"]:
            calls[row["trip_id"]].append(row)
    starts = defaultdict(list)
    for row in rows(feed, "frequencies"):
        span = seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
        starts[row["trip_id"]] += range(*span)
    for trip, listed in calls.items():
        listed.sort(key=lambda row: int(row["stop_sequence"]))
        first = seconds(listed[0]["departure_time"])
        for a, b in combinations(listed, 2):
            if a.get("pickup_type") == "1" or b.get("drop_off_type") == "1":
                continue
            leaves = seconds(a["departure_time"])
            for start in starts.get(trip, [first]):
                if 3600 * hours[0] <= leaves - first + start < 3600 * hours[1]:
                    pair = station[a["stop_id"]], station[b["stop_id"]]
                    rides[pair].append((seconds(b["arrival_time"]) - leaves) / 60)
    window = 60 * (hours[1] - hours[0])
    return {
        pair: (sum(times) / len(times), window / len(times) / 2) for pair, times in rides.items()
    }
