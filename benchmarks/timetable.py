"""Scoring by timetable: `python -m benchmarks.timetable [speed] [feeds] [outside]`.

`speed` times it, `feeds` redesigns from each published feed, and `outside` holds its clock times
against those of another router, which needs `pip install cafein`.
"""

import datetime
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd

import tnda_core
from benchmarks.measuring import print_table, reference, with_peak_memory
from tnda_core import Scenario
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.gtfs.feed import open_feed
from tnda_core.gtfs.tables import read_stops
from tnda_core.scenario.storage import build_scenario, save_scenario
from tnda_core.solvers.copy_of_today import today_as_lines

ORIGINS, MINUTES = 40, 30


def porto_alegre(**options: object) -> Scenario:
    """Its bus feed runs only from 11:20 to 16:00."""
    raw = reference("raw", "porto-alegre")
    feeds = [raw / "poa_eptc.zip", raw / "poa_trensurb.zip"]
    given = {"places": raw / "poa_hexgrid.csv", "window": "12:00-15:00", "core_share": 0.3}
    return tnda_core.import_scenario(today=feeds, **given, **options).scenario


def timed(source: Path, design: Path | None) -> list[float]:
    """The seconds of a first scoring and of a second, with the kernels loaded and nothing kept."""
    with tempfile.TemporaryDirectory() as home:
        os.environ["TNDA_HOME"] = home
        tnda_core.evaluate_today(tnda_core.load("coquimbo-plan"))
        scenario, seconds = tnda_core.load(source), []
        for _ in range(2):
            started = time.perf_counter()
            if design:
                tnda_core.evaluate(scenario, design, timetable=True)
            else:
                tnda_core.evaluate_today(scenario)
            seconds.append(time.perf_counter() - started)
    return seconds


def speed(folder: Path) -> None:
    def row(name: str, source: Path, design: Path | None = None) -> list[object]:
        scenario = tnda_core.load(source)
        seconds, memory = with_peak_memory(timed, source, design)
        sizes = (f"{len(table):,}" for table in (scenario.stops, scenario.trips))
        return [name, *sizes, *(f"{value:.2f}" for value in (*seconds, memory))]

    def rows() -> Iterator[list[object]]:
        whatcom = reference("scenarios", "whatcom")
        yield row("whatcom, today", whatcom)
        yield row("whatcom, reference design", whatcom, whatcom / "reference-design.json")
        for metres in (400, 150):
            save_scenario(porto_alegre(cluster_metres=metres), source := folder / f"{metres}.zip")
            yield row(f"Porto Alegre, today, stops {metres} m apart", source)

    print_table(["what is scored", "stops", "trips", "seconds", "again", "GB"], rows())


def with_random_trips(feed: Path, folder: Path) -> Scenario:
    """These feeds come with no demand, so trips are drawn between their stops."""
    places = read_stops(open_feed(feed))[["stop_lat", "stop_lon"]].dropna().to_numpy()
    ends = np.random.default_rng(0).choice(places, (2000, 2)).reshape(-1, 4)
    columns = [f"{end}_{axis}" for end in ("origin", "destination") for axis in ("lat", "lon")]
    pd.DataFrame(ends, columns=columns).to_csv(trips := folder / "trips.csv", index=False)
    return tnda_core.import_scenario(today=feed, trips=trips, core_share=0.3).scenario


def feeds(folder: Path) -> None:
    def row(name: str, scenario: Scenario) -> list[object]:
        lines = today_as_lines(scenario)
        today = tnda_core.evaluate_today(scenario)
        copy = tnda_core.evaluate(scenario, lines, timetable=True)
        # A feed of rail alone leaves no line to export.
        exported = gtfs_bytes(copy) if lines.lines else None
        again = exported and tnda_core.evaluate_today(replace(scenario, today=exported))
        return [
            name,
            f"{len(scenario.stops):,}",
            len(today.routes),
            f"{today.bus_hours:,.1f}",
            len(lines.lines),
            f"{copy.riders / today.riders - 1:+.1%}",
            " to ".join(f"{e.stranded_riders / e.core_riders:.1%}" for e in (today, copy)),
            f"{again.adopting_riders / copy.adopting_riders - 1:+.3%}" if again else "",
        ]

    def rows() -> Iterator[list[object]]:
        raw = reference("raw", "whatcom")
        demand = {"trips": raw / "od.csv", "zones": raw / "zones.geojson"}
        imported = tnda_core.import_scenario(today=raw / "wta_gtfs.zip", **demand)
        yield row("Whatcom", imported.scenario)
        for feed in sorted(reference("raw", "gtfs").glob("*.zip")):
            yield row(feed.stem, with_random_trips(feed, folder))
        yield row("Porto Alegre", porto_alegre())

    header = ["feed", "stops", "bus routes", "bus hours", "lines of the copy", "its riders"]
    print_table([*header, "stranded", "its adopters, exported and read again"], rows())


def with_plain_times(path: Path, folder: Path) -> Path:
    """The feed with no blank times, no bans on boarding and no transfers, where routers differ."""
    with ZipFile(path) as feed:
        names = (name for name in feed.namelist() if name != "transfers.txt")
        files = {name: feed.read(name) for name in names}
    calls = pd.read_csv(BytesIO(files["stop_times.txt"]), dtype=str, encoding="utf-8-sig")
    calls = calls.astype({"stop_sequence": int}).sort_values(["trip_id", "stop_sequence"])
    for name in ("arrival_time", "departure_time"):
        seconds = pd.to_timedelta(calls[name]).dt.total_seconds().interpolate().round().astype(int)
        calls[name] = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    calls = calls.drop(columns=["pickup_type", "drop_off_type"], errors="ignore")
    files["stop_times.txt"] = calls.to_csv(index=False).encode()
    with ZipFile(plain := folder / "plain.zip", "w") as feed:
        for name, data in files.items():
            feed.writestr(name, data)
    return plain


def against_cafein(path: Path, date: str, start: str) -> list[object]:
    """From stop to stop with no walks, which the two routers would measure differently."""
    import cafein

    stops = read_stops(open_feed(path))[["stop_id", "stop_lat", "stop_lon"]]
    # Both put a call at its own stop only if no other stop lies at the same place.
    stops = stops.dropna().drop_duplicates(["stop_lat", "stop_lon"])
    ids = stops["stop_id"].to_numpy()
    origins = np.random.default_rng(0).choice(ids, ORIGINS, replace=False)
    pairs = [(origin, end) for origin in origins for end in ids if end != origin]
    trips = pd.DataFrame(pairs, columns=["origin", "destination"]).assign(riders=1, kind="core")
    settings = {"service.hours": MINUTES / 60, "today.date": date, "today.start": start}
    scenario = build_scenario(stops, stops[["stop_id"]].head(2), trips, settings=settings)
    ours = tnda_core.evaluate_today(replace(scenario, today=path.read_bytes())).trips["minutes"]

    network = cafein.TransportNetwork.from_gtfs(path, trip_distances=False, leg_geometries=False)
    first, lost = datetime.datetime.fromisoformat(f"{date} {start}"), 180.0
    theirs = []
    for origin in origins:
        leaves = (first + datetime.timedelta(minutes=minute) for minute in range(MINUTES))
        seconds = pd.DataFrame([network.travel_times_from_stop(origin, at, 30) for at in leaves])
        minutes = seconds.reindex(columns=ids[ids != origin]).astype(float) / 60
        theirs += minutes.fillna(lost).clip(upper=lost).mean().tolist()
    served = np.minimum(ours, theirs) < lost
    apart = 60 * (ours - theirs)[served]
    counts = (served, apart.abs() <= 1, apart < -1, apart > 1)
    return [*(f"{count.sum():,}" for count in counts), f"{apart.abs().max():.1f}"]


def outside(folder: Path) -> None:
    sample = tnda_core.load("coquimbo-plan")
    (folder / "sample.zip").write_bytes(sample.today)
    cases = {
        "coquimbo-plan": (folder / "sample.zip", sample.settings.today.date, "07:00"),
        "Whatcom": (reference("raw", "whatcom", "wta_gtfs.zip"), "2026-02-04", "07:00"),
        "Porto Alegre": (reference("raw", "porto-alegre", "poa_eptc.zip"), "2019-05-15", "12:30"),
    }
    print_table(
        ["feed", "pairs served", "within 1 s", "ours quicker", "ours slower", "most apart, s"],
        (
            [name, *against_cafein(with_plain_times(feed, folder), *when)]
            for name, (feed, *when) in cases.items()
        ),
    )


if __name__ == "__main__":
    for part in (speed, feeds, outside):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
