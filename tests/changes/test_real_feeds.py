"""Every change on feeds as agencies publish them, with their loops, branches and frequencies."""

import numpy as np
import pandas as pd
import pytest

from tests.changes.test_properties import assert_alike
from tests.changes.town import validator_errors
from tnda_core import Design, evaluate, evaluate_today
from tnda_core.changes.times import time_text
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.gtfs.calendar import as_dates, usual_weekday
from tnda_core.gtfs.feed import open_feed
from tnda_core.model.timetable.plan import changed_feed
from tnda_core.scenario.design_file import read_design
from tnda_core.scenario.storage import build_scenario
from tnda_core.tables.files import zip_bytes

FEEDS = [
    *(f"counted/{city}/feed.zip" for city in ("madison", "chattanooga", "stgeorge", "napa")),
    "counted/fairfield/feed.zip",
    *(f"raw/gtfs/{name}.zip" for name in ("bart", "caltrain_nested", "region_nord", "spo_gtfs")),
    "raw/gtfs/nyc_subway_gtfs.zip",
    "raw/whatcom/wta_gtfs.zip",
    *(f"raw/porto-alegre/poa_{name}.zip" for name in ("eptc", "trensurb")),
]


def scenario_around(path):
    """Some of the feed's stops, with trips drawn between them."""
    feed, random = open_feed(path), np.random.default_rng(0)
    stops = feed.table("stops").cells[["stop_id", "stop_lat", "stop_lon"]]
    stops = stops[stops["stop_id"].isin(feed.table("stop_times").text("stop_id"))]
    stops = stops.sample(min(len(stops), 60), random_state=0)
    ends = random.choice(stops["stop_id"], (300, 2))
    trips = pd.DataFrame(ends[ends[:, 0] != ends[:, 1]], columns=["origin", "destination"])
    settings = {
        "today": {"date": str(usual_weekday([feed])), "start": "12:00"},
        "service": {"hours": 3},
        "walking": {"max_km": 1},
    }
    tables = (
        stops,
        stops[["stop_id"]].head(2),
        trips.drop_duplicates().assign(riders=1, kind="core"),
    )
    return build_scenario(*tables, today=zip_bytes(feed.files()), settings=settings)


def all_seven(scenario, today):
    """On the busiest routes, over the whole day, so that they reach trips past midnight too."""
    feed = changed_feed(scenario, today.design)
    day = as_dates(pd.Timestamp(scenario.settings.today.date).date())
    busiest = [x.route_id for x in sorted(today.routes, key=lambda x: -x.boardings)] * 7
    ids, changes = feed.stops["stop_id"].to_numpy(), []

    def longest(route):
        trips = [x for x in feed.trips_of(route) if x.dates & day and 720 <= x.start / 60 < 1080]
        return max(trips, key=lambda trip: len(trip.stops))

    def add(route, kind, **more):
        nonlocal feed
        changes.append({"type": kind, "route": route, **more})
        feed = changed_feed(scenario, Design(base="today", changes=changes))

    add(busiest[0], "headway", minutes=13, start="11:00", end="26:00", days=["weekday"])
    add(busiest[1], "shift", minutes=7)
    add(busiest[2], "speed", factor=1.2, from_stop=ids[longest(busiest[2]).stops[0]])
    stops = longest(busiest[3]).stops
    new = {
        "name": "New",
        "lat": feed.points.lat[stops[0]] + 0.004,
        "lon": feed.points.lon[stops[0]],
    }
    add(
        busiest[3],
        "reroute",
        from_stop=ids[stops[0]],
        to_stop=ids[stops[1]],
        via=[new],
        start="06:00",
    )
    trip = longest(busiest[3])
    add(busiest[3], "skip", stops=[ids[trip.stops[2]]], direction=trip.direction, trips=[trip.key])
    trip = longest(busiest[4])
    add(busiest[4], "remove", start=time_text(trip.start), end=time_text(trip.start + 1800))
    # A loop is sure to start where it ends, and a bus every ten minutes to be there in time.
    trip = longest(busiest[5])
    window = {"start": time_text(trip.start), "end": "19:00", "direction": trip.direction}
    add(busiest[5], "headway", minutes=10, **window)
    if trip.stops[0] != trip.stops[-1]:
        add(
            busiest[5], "reroute", from_stop=ids[trip.stops[-1]], via=[ids[trip.stops[0]]], **window
        )
    add(busiest[5], "join", other=busiest[5], at=ids[trip.stops[0]])
    return changes


@pytest.mark.parametrize("name", FEEDS)
def test_every_change_is_exported_as_it_is_scored(name, reference_data, tmp_path):
    scenario = scenario_around(reference_data / name)
    today = evaluate_today(scenario)
    line = {"stops": today.routes[0].stops[:6], "buses_per_hour": 2}
    lines = [line] * (line["stops"][0] != line["stops"][1])
    scored = evaluate(
        scenario, Design(base="today", changes=all_seven(scenario, today), lines=lines)
    )
    feed = gtfs_bytes(scored)
    assert scored.bus_hours != pytest.approx(today.bus_hours)
    assert_alike(evaluate(scenario, read_design(feed, scenario)), scored)
    (kept := tmp_path / "kept").mkdir()
    assert validator_errors(feed, tmp_path) <= validator_errors(scenario.today, kept)


@pytest.mark.parametrize("name", FEEDS)
def test_with_one_route_removed_from_a_whole_day_every_other_row_comes_back(name, reference_data):
    day = {"week.whole_day": True, "today.start": "05:00", "service.hours": 19}
    scenario = scenario_around(reference_data / name).with_settings(day)
    route = max(evaluate_today(scenario).routes, key=lambda route: route.trips).route_id
    scored = evaluate(scenario, Design(base="today", changes=[{"type": "remove", "route": route}]))
    before, after = (
        open_feed(scenario.today, "today.zip"),
        open_feed(gtfs_bytes(scored), "plan.zip"),
    )
    trips = before.table("trips")
    gone = set(trips.text("trip_id")[trips.text("route_id").isin(route.split("+"))])
    assert gone
    assert after.files().keys() - before.files().keys() <= {"transfers.txt"}
    for file, data in before.files().items():
        if after.files()[file] != data:
            old, new = (feed.table(file.removesuffix(".txt")).cells for feed in (before, after))
            names_one = old.filter(like="trip_id").isin(gone).any(axis="columns")
            added = new.iloc[len(old) - names_one.sum() :]
            kept = new.drop(added.index)[old.columns]
            np.testing.assert_array_equal(kept, old[~names_one], err_msg=file)
            # A block that has lost a trip must not let riders stay aboard across the hole.
            assert added.empty or set(added["transfer_type"]) == {"5"}
