"""The tables of a scenario, their columns, and what must hold within and between them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Floats
from tnda_core.errors import Fault
from tnda_core.roads.travel import NO_ROUTE_WORDS, marks_no_route, wrongly_negative
from tnda_core.tables.cells import BLANKS
from tnda_core.tables.coordinates import (
    STRAY_KM,
    coordinate_faults,
    great_circle_km,
    strays,
    swapped_against,
)
from tnda_core.tables.table import (
    Number,
    Schema,
    Table,
    Text,
    duplicate_faults,
    extra_column,
    quoted,
    typed_columns,
    unknown_id_faults,
)

_ENDS = (Text("from"), Text("to"))
_MEASURES = ("minutes", "km")

TABLES = {
    "stops": Schema(
        (
            Text("stop_id"),
            Number("stop_lat", degrees=True),
            Number("stop_lon", degrees=True),
            Text("stop_name", required=False),
        ),
        required=True,
        max_rows=limits.MAX_STOPS,
    ),
    "hubs": Schema((Text("stop_id"),), required=True, max_rows=limits.MAX_HUBS),
    "trips": Schema(
        (
            Text("origin"),
            Text("destination"),
            Number("riders"),
            Text("kind"),
            Number("alpha", required=False, positive=True),
            Number("current_minutes", required=False),
            Number("transfer_tolerance", required=False, whole=True),
            Number("scooter_km_limit", required=False),
            Text("group", required=False),
        ),
        required=True,
        max_rows=limits.MAX_TRIPS,
    ),
    "backbone": Schema(
        (*_ENDS, Number("minutes"), Number("wait_minutes"), Text("line", required=False))
    ),
    "arcs": Schema(_ENDS),
    "travel": Schema((*_ENDS, Number("km", required=False), Number("minutes"))),
    "links": Schema(
        (*_ENDS, Number("minutes"), Number("km", required=False)), max_rows=limits.MAX_LINKS
    ),
}
DESIGN = Schema((*_ENDS, Number("buses_per_hour", required=False, positive=True)))


KINDS = ("core", "latent")
_KIND_OF = {"Core": "core", "Adopts": "latent", "Rejects": "latent"}
_STOP_COLUMNS = {
    "hubs": ["stop_id"],
    "trips": ["origin", "destination"],
    "travel": ["from", "to"],
    "links": ["from", "to"],
}


def check_tables(
    given: Mapping[str, Table], faults: list[Fault]
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Every table typed, and the warnings. Checks that rest on an absent table are skipped."""
    tables = {
        part: given[part]
        if part in given and (given[part].columns or schema.required)
        else Table.from_frame(pd.DataFrame(columns=schema.names), f"{part}.csv")
        for part, schema in TABLES.items()
    }
    stop_ids = pd.Index(tables["stops"].text("stop_id"))
    tables = {part: read_back(table, stop_ids) for part, table in tables.items()}
    tables |= {part: _without_unrouted(tables[part]) for part in ("travel", "links")}
    frames = {}
    for part, schema in TABLES.items():
        table = tables[part]
        if schema.required and part in given and not len(table):
            remedy = f"List them under the header {','.join(schema.required_names)}."
            faults.append(Fault(f"The table is empty: it has no {part}.", remedy, table.name))
        frames[part] = typed_columns(table, schema, faults if table.columns else [])
    frames["trips"]["kind"] = frames["trips"]["kind"].str.lower()
    faults += _row_faults(tables, frames) + _reference_faults(tables)
    warnings = [warning for table in tables.values() for warning in table.warnings]
    warnings += [f"{table.name} is empty." for table in given.values() if not table.columns]
    warnings += _stray_warnings(frames["stops"])
    if not faults:
        warnings += _road_warnings(tables, frames)
    warnings += _drop_idle_rows(tables, frames, faults)
    return frames, warnings


def read_back(table: Table, stop_ids: pd.Index) -> Table:
    """A table of results, as the workbook and the dashboard show it, under the input's headers.

    There "Origin" holds names and "Origin id" the ids, and "Outcome" tells the kind of a trip.
    """
    cells = table.cells
    for end in ("Origin", "Destination", "From", "To"):
        names, ids = table.find(end), table.find(f"{end} id")
        if names and ids and not (cells[names].isin(stop_ids).all() and len(stop_ids)):
            cells = cells.rename(columns={names: f"{names} name", ids: names})
    if "Outcome" in cells and not table.find("kind") and cells["Outcome"].isin(_KIND_OF).all():
        cells = cells.assign(Outcome=cells["Outcome"].replace(_KIND_OF))
        cells = cells.rename(columns={"Outcome": "kind"})
    return replace(table, cells=cells) if cells.columns.is_unique else table


def _without_unrouted(table: Table) -> Table:
    """A table of road times without the rows that can only mean that there is no route.

    They hold a word such as inf, a number beyond the limit, or only blanks and marks such as -1.
    """
    plain = [table.text(name).str.fullmatch("[0-9]{1,9}(?:[.,][0-9]*)?") for name in _MEASURES]
    odd = ~(plain[0] & (plain[1] | (table.text("km") == ""))).to_numpy(bool)
    if not odd.any() or not table.find("minutes"):
        return table
    rows = replace(table.where(odd), warnings=[])
    endless, valueless = np.zeros(len(rows), bool), np.ones(len(rows), bool)
    for name in _MEASURES:
        cells, values = rows.text(name).str.lower(), rows.numbers(name, [])
        endless |= cells.str.fullmatch(NO_ROUTE_WORDS).to_numpy(bool) | (values > limits.LARGEST)
        valueless &= cells.isin(BLANKS).to_numpy() | ((values < 0) & ~wrongly_negative(values))
    unrouted = odd.copy()
    unrouted[odd] = endless | valueless
    if unrouted.any():
        table.warnings.append(
            f"{table.name}: dropped rows that mark no route: {unrouted.sum():,}, the first in row "
            f"{table.cells.index[unrouted.argmax()]}."
        )
    return table.where(~unrouted)


def _stray_warnings(stops: pd.DataFrame) -> list[str]:
    far = stops["stop_id"][strays(stops["stop_lat"].to_numpy(), stops["stop_lon"].to_numpy())]
    if far.empty:
        return []
    return [
        f"Stops over {STRAY_KM:g} km from the others: {len(far):,}, such as "
        f"{quoted(far.iloc[0])}. Check their coordinates for a lost minus sign or digit."
    ]


def _road_warnings(tables: Mapping[str, Table], frames: Mapping[str, pd.DataFrame]) -> list[str]:
    """Rows that look like marks for no route, which count as they are, and missing distances."""
    ids, warnings = pd.Index(frames["stops"]["stop_id"]), []
    lat, lon = frames["stops"][["stop_lat", "stop_lon"]].to_numpy(float).T
    for part in ("travel", "links"):
        table, rows = tables[part], frames[part]
        first, last = (ids.get_indexer(rows[end]) for end in ("from", "to"))
        straight_km = great_circle_km(lat[first], lon[first], lat[last], lon[last])
        km, minutes = rows[["km", "minutes"]].to_numpy(float).T
        if (marked := marks_no_route(km, minutes, straight_km) & (first != last)).any():
            at = int(marked.argmax())
            warnings.append(
                f"{table.name}: rows with a zero or a huge value that looks like a mark for no "
                f"route: {marked.sum():,}, the first in row {table.cells.index[at]}, from "
                f"{quoted(ids[first[at]])} to {quoted(ids[last[at]])}. They are used as written, "
                "so remove those that are not true."
            )
        if part == "travel" and (unmeasured := np.count_nonzero(np.isnan(km) & (first != last))):
            others = [] if table.find("km") else rows.columns[len(TABLES[part].columns) :]
            warnings.append(
                f"{table.name}: rows with no km: {unmeasured:,}. Their distances come from the "
                "streets, or else are estimated from straight lines."
                + "".join(f" The column {quoted(name)} is not used." for name in others[:3])
            )
    return warnings


def swapped_stops(stops: pd.DataFrame, known: Floats, what: str, file: str) -> list[Fault]:
    """A fault if most stops are swapped against `what`, at the `known` lon and lat."""
    lat, lon = stops[["stop_lat", "stop_lon"]].to_numpy(float).T
    if 2 * swapped_against(lat, lon, known[:, 1], known[:, 0]).sum() <= len(stops):
        return []
    problem = f"The stops lie among {what} only when their coordinates are swapped."
    return [Fault(problem, "Exchange latitude and longitude in the file that is wrong.", file)]


def hub_pair_faults(table: Table, hub_ids: pd.Series, hubs_name: str) -> list[Fault]:
    """For a table whose rows each lead from one hub to another."""
    remedy = f"Correct it, or add the stop to {hubs_name}."
    return unknown_id_faults(table, ("from", "to"), hub_ids, "a hub", remedy) + _loop_faults(table)


def _loop_faults(table: Table) -> list[Fault]:
    loops = (table.text("from") == table.text("to")) & (table.text("from") != "")
    return table.cell_faults(loops, "to", "is also where it starts", "Remove the row.")


def _row_faults(tables: Mapping[str, Table], frames: Mapping[str, pd.DataFrame]) -> list[Fault]:
    stops, kind = frames["stops"], frames["trips"]["kind"]
    lat, lon = stops["stop_lat"].to_numpy(), stops["stop_lon"].to_numpy()
    # A row that only repeats another does no harm.
    travel, links = (
        tables[part].where(~frames[part].duplicated(TABLES[part].names))
        for part in ("travel", "links")
    )
    return [
        *duplicate_faults(tables["stops"], ["stop_id"], "Give each stop an id of its own."),
        *coordinate_faults(tables["stops"], lat, lon, "Convert them to degrees (WGS 84)."),
        *duplicate_faults(tables["hubs"], ["stop_id"], "List each hub once."),
        *tables["trips"].cell_faults(
            ~kind.isin([*KINDS, ""]),
            "kind",
            "is unknown",
            "Write core (rides today) or latent (drives today).",
        ),
        *duplicate_faults(travel, ["from", "to"], "The two disagree: keep one."),
        *duplicate_faults(links, ["from", "to"], "The two disagree: keep one."),
        *_loop_faults(tables["links"]),
    ]


def _reference_faults(tables: Mapping[str, Table]) -> list[Fault]:
    stops, hubs = tables["stops"], tables["hubs"]
    faults = []
    if len(stops) and stops.find("stop_id"):
        ids, remedy = stops.text("stop_id"), f"Correct it, or add the stop to {stops.name}."
        for part, columns in _STOP_COLUMNS.items():
            faults += unknown_id_faults(tables[part], columns, ids, "a known stop", remedy)
    if len(hubs) and hubs.find("stop_id"):
        for part in ("backbone", "arcs"):
            faults += hub_pair_faults(tables[part], hubs.text("stop_id"), hubs.name)
    return faults


def _drop_idle_rows(
    tables: Mapping[str, Table], frames: dict[str, pd.DataFrame], faults: list[Fault]
) -> list[str]:
    trips = frames["trips"]
    in_place = (trips["origin"] == trips["destination"]) & (trips["origin"] != "")
    if len(trips) and in_place.all():
        problem = "Every trip ends where it starts."
        faults.append(Fault(problem, "Check the origins and destinations.", tables["trips"].name))
    idle = {
        "trips": (in_place, "trips that end where they start"),
        "arcs": (frames["arcs"].duplicated(["from", "to"]), "repeated arcs"),
        "travel": (frames["travel"].duplicated(["from", "to"]), "repeated pairs"),
        "links": (frames["links"].duplicated(["from", "to"]), "repeated links"),
    }
    warnings = []
    for part, (rows, what) in idle.items():
        if rows.any():
            frames[part] = frames[part][~rows].reset_index(drop=True)
            for extra in frames[part].columns[len(TABLES[part].columns) :]:
                frames[part][extra] = extra_column(tables[part].where(~rows), extra)
            first = tables[part].cells.index[rows.argmax()]
            warnings.append(
                f"{tables[part].name}: dropped {what}: {rows.sum():,}, the first in row {first}."
            )
    return warnings
