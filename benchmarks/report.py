"""Time the report as a city grows tenfold: `python -m benchmarks.report [NAME]`."""

import io
import sys
import time
from dataclasses import replace

import pandas as pd

from benchmarks.growth import grown
from benchmarks.measuring import best_known, print_table, source_of
from tnda_core import Design, Scenario, evaluate, load
from tnda_core.analysis.appraisal import appraise
from tnda_core.export.files import PAGED_REPORT, export_bytes
from tnda_core.scenario.storage import build_scenario
from tnda_core.tables.files import Archive, zip_bytes

FACTOR = 10
SHIFT_DEGREES = 0.01
FORMATS = (".xlsx", ".html", PAGED_REPORT)
_NAMES = ("_id", "from", "to", "origin", "destination", "parent_station", "route_short_name")


def overlaid(table: pd.DataFrame, copies: int) -> pd.DataFrame:
    """Copies of a table's rows, each with its own ids and a little farther east."""
    parts = [table]
    for copy in range(1, copies):
        parts.append(part := table.copy())
        for name, cells in table.items():
            if str(name).endswith(_NAMES) and name not in ("direction_id", "agency_id"):
                part[name] = cells.mask(cells != "", cells + f"~{copy}")
            elif str(name).endswith("_lon"):
                part[name] = cells.astype(float) + copy * SHIFT_DEGREES
    return pd.concat(parts, ignore_index=True)


def larger(city: Scenario, design: Design, copies: int) -> tuple[Scenario, Design]:
    """So many times the stops, trips, routes of today and lines of the design, on one map."""
    feed = dict(Archive(city.today or b""))
    for name in feed.keys() - {"agency.txt", "feed_info.txt"}:
        table = pd.read_csv(io.BytesIO(feed[name]), dtype=str, keep_default_na=False)
        feed[name] = overlaid(table, copies).to_csv(index=False).encode()
    tables = {part: overlaid(table, copies) for part, table in city.tables.items() if len(table)}
    marks = ["", *(f"~{copy}" for copy in range(1, copies))]
    lines = [
        line.model_dump()
        | {"name": line.name + mark}
        | {way: [stop + mark for stop in getattr(line, way)] for way in ("stops", "back")}
        for mark in marks
        for line in design.lines
    ]
    zones = [zone + mark for mark in marks for zone in design.zones or ()]
    scenario = build_scenario(**tables, today=zip_bytes(feed), settings=city.settings)
    return scenario, Design(lines=lines, zones=zones)


def row(scenario: Scenario, design: Design) -> list[object]:
    """Each format starts from an appraisal of its own, so that none works for another."""
    cells = [f"{size:,}" for size in map(len, (scenario.stops, scenario.trips, design.lines))]
    for suffix in FORMATS:
        appraisal = appraise(evaluate(scenario, design))
        began, used = time.perf_counter(), time.process_time()
        export_bytes(appraisal, suffix)
        cells.append(f"{time.perf_counter() - began:.1f} s ({time.process_time() - used:.1f})")
    return [*cells]


def main() -> None:
    name = (sys.argv[1:] or ["whatcom"])[0]
    city = load(source_of(name))
    design = best_known(name, city)
    row(city, design)  # This compiles the kernels and loads the fonts.
    busier = replace(city, trips=grown(name, FACTOR, None).trips)
    cases = [(city, design), (busier, design), larger(city, design, FACTOR)]
    header = ["stops", "trips", "lines", *(f"{suffix} (CPU)" for suffix in FORMATS)]
    print_table(header, (row(*case) for case in cases))


if __name__ == "__main__":
    main()
