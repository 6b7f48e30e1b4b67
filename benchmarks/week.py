"""A whole week: `python -m benchmarks.week [days] [growth] [outside]`.

`days` imports three cities and changes one route of each, `growth` runs more buses on the same
stops, and `outside` times all pairs of stops beside another router (`pip install cafein`).
"""

import datetime
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tnda_core
from benchmarks.measuring import print_table, reference, with_peak_memory
from benchmarks.timetable import with_plain_times
from tnda_core import Design, Scenario
from tnda_core.analysis.access import travel_times
from tnda_core.gtfs.feed import open_feed
from tnda_core.gtfs.tables import read_stops
from tnda_core.model.model import Model
from tnda_core.model.timetable.bus_trips import Timetable
from tnda_core.model.timetable.router import Router
from tnda_core.model.timetable.routing import Routing
from tnda_core.model.timetable.scoring import access_of, timetable_of
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.storage import build_scenario

WHATCOM = ("raw", "whatcom", "wta_gtfs.zip"), "2026-02-04"
MADISON = ("counted", "madison", "feed.zip"), "2014-10-15"
FIRST_HOUR, HOURS = 6, 16
EVENING = {"start": "19:00", "end": "22:00"}


def commutes(feed: tuple[str, ...], date: str) -> dict[str, Any]:
    """The options that import a county."""
    files = {"trips": "od.csv", "zones": "zones.geojson", "today": feed[-1]}
    return {"date": date} | {x: reference(*feed[:-1], name) for x, name in files.items()}


def cities() -> dict[str, dict[str, Any]]:
    raw = reference("raw", "porto-alegre")
    feeds = [raw / "poa_eptc.zip", raw / "poa_trensurb.zip"]
    modelled = {"today": feeds, "places": raw / "poa_hexgrid.csv", "core_share": 0.3}
    return {"Whatcom": commutes(*WHATCOM), "Madison": commutes(*MADISON), "Porto Alegre": modelled}


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def one_city(options: dict[str, Any]) -> list[str]:
    """From its files to a scored today, and then changes, none of them scored before."""
    tnda_core.evaluate_today(tnda_core.load("coquimbo-plan"))
    started = time.perf_counter()
    scenario = tnda_core.import_scenario(whole_day=True, **options).scenario
    today = tnda_core.evaluate_today(scenario)
    whole = time.perf_counter() - started
    route = max(today.routes, key=lambda route: route.bus_hours).route_id
    change = {"type": "headway", "route": route, "start": "07:00", "end": "19:00"}
    plans = (Design(base="today", changes=[change | {"minutes": n}]) for n in range(10, 16))
    first, *later = (seconds(partial(tnda_core.evaluate, scenario, plan)) for plan in plans)
    plans = (
        Design(base="today", changes=[change | EVENING | {"minutes": n}]) for n in (10, 11, 12)
    )
    evening = [seconds(partial(tnda_core.evaluate, scenario, plan)) for plan in plans]
    times = whole, first, np.median(later), np.median(evening)
    sizes = len(scenario.stops), len(scenario.trips), round(sum(x.trips for x in today.routes))
    return [*(f"{n:,}" for n in sizes), *(f"{n:.2f}" for n in times)]


def days(_: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for name, options in cities().items():
            figures, memory = with_peak_memory(one_city, options)
            yield [name, *figures, f"{memory:.2f}"]

    sizes = ["city", "stops", "rows of demand", "bus trips"]
    changes = ["first change, s", "later ones, s", "in the evening alone, s"]
    print_table([*sizes, "files to today, s", *changes, "GB"], rows())


def more_often(timetable: Timetable, times: int) -> Timetable:
    """Each bus trip so many times, a minute and a half apart."""
    trips, calls, transfers = timetable
    onward = trips["next_bus_trip"]
    copies = [
        (
            trips.assign(next_bus_trip=onward.mask(onward >= 0, onward + n * len(trips))),
            calls.assign(
                bus_trip=calls["bus_trip"] + n * len(trips),
                **calls[["arrival", "departure"]] + 1.5 * n,
            ),
        )
        for n in range(times)
    ]
    trips, calls = (pd.concat(part, ignore_index=True) for part in zip(*copies, strict=True))
    return Timetable(trips, calls, transfers)


def growth(_: Path) -> None:
    scenario = tnda_core.import_scenario(whole_day=True, **commutes(*WHATCOM)).scenario
    model, ids = Model(scenario), [x.route_id for x in tnda_core.evaluate_today(scenario).routes]
    access, today = access_of(model, TODAY), timetable_of(model, TODAY)

    def routed(times: int) -> list[object]:
        timetable = more_often(today, times)
        took = min(seconds(lambda: Routing(Router(access, timetable)).arrays()) for _ in range(3))
        return ["routing alone", f"{len(timetable.calls):,}", f"{took:.2f}"]

    def scored(minutes: float) -> list[object]:
        window = {"type": "headway", "start": "06:00", "end": "22:00", "days": ["weekday"]}
        plan = Design(
            base="today", changes=[window | {"route": x, "minutes": minutes} for x in ids]
        )
        took = seconds(partial(tnda_core.evaluate, scenario, plan))
        calls = len(timetable_of(model, plan).calls)
        return [f"all, with every route every {minutes:g} minutes", f"{calls:,}", f"{took:.2f}"]

    print_table(["work", "calls", "seconds"], [*map(routed, (1, 10)), *map(scored, (60, 6))])


def at_every_stop(feed: Path, date: str) -> Scenario:
    """With no walks, which the two routers would measure differently."""
    stops = read_stops(open_feed(feed))[["stop_id", "stop_lat", "stop_lon"]].dropna()
    origin, destination = stops["stop_id"].iloc[:2]
    trip = pd.DataFrame([{"origin": origin, "destination": destination, "riders": 1}])
    settings = {"service.hours": HOURS, "today.date": date, "today.start": f"{FIRST_HOUR}:00"}
    hubs = stops[["stop_id"]].head(2)
    scenario = build_scenario(stops, hubs, trip.assign(kind="core"), settings=settings)
    return replace(scenario, today=feed.read_bytes())


def outside(folder: Path) -> None:
    import cafein

    def row(name: str, path: tuple[str, ...], date: str) -> list[object]:
        feed = with_plain_times(reference(*path), folder)
        today = tnda_core.evaluate_today(at_every_stop(feed, date))
        ids = today.scenario.stops["stop_id"].tolist()
        ours = seconds(partial(travel_times, today, ids[0]))
        network = cafein.TransportNetwork.from_gtfs(
            feed, trip_distances=False, leg_geometries=False
        )
        start = datetime.datetime.fromisoformat(date) + datetime.timedelta(hours=FIRST_HOUR)
        theirs = seconds(
            partial(network.travel_time_matrix, ids, start, departure_time_window=60 * HOURS)
        )
        return [name, f"{len(ids):,}", f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"]

    header = ["feed", "stops", "ours, s", "cafein, s", "times as fast"]
    print_table(header, [row("Whatcom", *WHATCOM), row("Madison", *MADISON)])


if __name__ == "__main__":
    for part in (days, growth, outside):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                os.environ["TNDA_HOME"] = scratch
                part(Path(scratch))
