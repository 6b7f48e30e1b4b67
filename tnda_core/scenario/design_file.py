"""A design as a file: JSON with all its parts, a table of its arcs, or a GTFS feed."""

import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.areas import OWN_HUBS, hub_of, read_areas
from tnda_core.gtfs.feed import Feed, find_feeds, open_feed
from tnda_core.gtfs.schedule import read_schedule
from tnda_core.scenario.design import Design
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.scenario import Scenario, open_zones
from tnda_core.scenario.schema import DESIGN, hub_pair_faults
from tnda_core.tables.cells import csv_bytes
from tnda_core.tables.files import Source, decode, read_bytes, source_name, zip_bytes
from tnda_core.tables.reader import is_workbook, read_table, sheet_heads
from tnda_core.tables.table import (
    Table,
    closest,
    duplicate_faults,
    quoted,
    typed_columns,
)

MORE_THAN_ARCS = "Not a design file"
"""The sheet that marks an exported workbook whose arcs are not the whole of its network."""
_PARTS = ("arcs", "lines", "zones", "hubs", "base", "changes", "feed")
_TELLING_KEYS = {"lines": {"stops"}, "arcs": {"from", "to"}, "changes": {"type", "route"}}
_OF_LINES_ALONE = ("both_ways", "offsets", "service", "stops", "back")
# The headers under which the product itself shows arcs, the most exact first.
_HEADERS = {
    "from": ("From id", "from_hub", "from"),
    "to": ("To id", "to_hub", "to"),
    "buses_per_hour": ("buses_per_hour", "Buses an hour"),
}
_ABOUT_FREQUENCY = re.compile(r"freq|headway|interval|every|per.?h|an.?hour|hourly|/.?h|[bvt]ph")
_JSON_START = re.compile(rb'[\xef\xbb\xbf\xff\xfe\0\s]*(\{[\0\s]*["}]|\[[\0\s]*[\[{])')


def read_design(source: Source, scenario: Scenario, name: str = "") -> Design:
    """Read a design file. A blank frequency takes the first of the scenario's."""
    return _read(source, scenario, name or source_name(source), checks_ids=True)


def closed_pairs(source: Design | Source, scenario: Scenario) -> list[tuple[str, str]]:
    """What a design or its file locks closed: its arcs, and each hop of its lines.

    A street need not join two hubs, so the ids are left for the algorithm to check.
    """
    design, name = source, ""
    if not isinstance(design, Design):
        design = _read(design, scenario, name := source_name(design), checks_ids=False)
    remedy = "Only arcs and lines can, so leave that out."
    refuse(
        [
            Fault(f"A design's {part} cannot be locked closed.", remedy, name)
            for part in ("zones", "hubs", "base", "changes")
            if getattr(design, part)
        ]
    )
    return design.hops()


def _read(source: Source, scenario: Scenario, name: str, *, checks_ids: bool) -> Design:
    if not isinstance(source, bytes) and Path(source).is_dir():
        return _from_feed(open_feed(source, name), scenario)
    data = read_bytes(source, name)
    if is_workbook(data) and (name.lower().endswith(".zip") or find_feeds(data, name)):
        return _from_feed(open_feed(data, name), scenario)
    if name.lower().endswith(".json") or _JSON_START.match(data):
        try:
            design = _from_json(decode(data, name)[0], scenario)
            refuse(unknown_stop_faults(design, scenario) if checks_ids else [])
        except InputError as error:
            raise InputError(replace(fault, file=name) for fault in error.faults) from None
        return design
    if is_workbook(data) and MORE_THAN_ARCS in sheet_heads(data, name):
        problem = "This workbook is of a network with more than arcs, and only arcs can be read."
        remedy = (
            "Export the design as .json. To read the arcs alone, delete the sheet "
            f"{MORE_THAN_ARCS!r}."
        )
        raise InputError(Fault(problem, remedy, name))
    return _from_table(read_table(data, name, expected=DESIGN.names), scenario, checks_ids)


def unknown_stop_faults(design: Design, scenario: Scenario) -> list[Fault]:
    """A fault for each id in the design that is not a stop, or not a hub where it must be one."""
    stops = set(scenario.stops["stop_id"])
    if strays := [hub for hub in design.hubs or () if hub not in stops]:
        return [
            Fault(f"The hub {hub!r} is not a stop.", "Use the ids of stops.csv.") for hub in strays
        ]
    hubs = set(scenario.with_hubs(design.hubs).hubs["stop_id"])
    among = "the design's own hubs" if design.hubs else "the stops of hubs.csv"
    ends = {hub for arc in design.arcs for hub in arc.pair}
    faults = [
        Fault(f"{hub!r} is not a hub.", f"Arcs run between {among}.") for hub in sorted(ends - hubs)
    ]
    faults += [
        Fault(f"The zone {hub!r} is not at a hub.", f"Name each zone by one of {among}.")
        for hub in design.zones or ()
        if hub not in hubs
    ]
    for number, line in enumerate(design.lines, 1):
        if unknown := list(
            dict.fromkeys(stop for stop in line.stops + line.back if stop not in stops)
        ):
            named = ", ".join(map(quoted, unknown[:5])) + (" and more" if len(unknown) > 5 else "")
            problem = f"Line {quoted(line.name or number)} calls at unknown stops: {named}."
            faults.append(Fault(problem, "Use the ids of stops.csv."))
    return faults


def design_keys(design: Design, scenario: Scenario | None) -> dict[str, Any]:
    """A design as every file has it: with `arcs`, `lines` and `zones`, and any `hubs` of its own.

    Where it leaves every zone open, they are listed, which takes the `scenario`.
    """
    zones = list(open_zones(scenario.with_hubs(design.hubs), None)) if scenario else []
    return {"arcs": [], "lines": [], "zones": zones} | design.model_dump(mode="json")


def is_same_design(one: Design, other: Design, scenario: Scenario) -> bool:
    """Whether they would be the same file, in which zones that are left open are listed."""
    return design_keys(one, scenario) == design_keys(other, scenario)


def design_json(design: Design, scenario: Scenario, **more: object) -> bytes:
    """The whole design, as `read_design` reads it, and `more` keys, which that passes over."""
    return json.dumps(design_keys(design, scenario) | more, indent=1, ensure_ascii=False).encode()


def beyond_arcs(design: Design, scenario: Scenario | None = None) -> str:
    """In words, what a table of the design's arcs would leave out. Empty if it leaves nothing."""
    lost = ["a timetable"] * bool(design.base) + ["lines"] * bool(design.lines)
    if (
        not design.base
        and design.zones is not None
        and (scenario is None or scenario.settings.feeders.has_zones)
    ):
        all_open = scenario is not None and set(design.zones) == set(scenario.hubs["stop_id"])
        lost += [] if all_open else ["a choice of zones"]
    lost += ["its own hubs"] if design.hubs else []
    return " and ".join(lost)


def design_csv(design: Design, scenario: Scenario | None = None) -> bytes:
    """The design's arcs. A design that would read back as another is refused."""
    if lost := beyond_arcs(design, scenario):
        problem = f"A CSV design holds only arcs, and this one has {lost}."
        raise InputError(Fault(problem, "Save it as .json."))
    rows = [(*arc.pair, arc.buses_per_hour) for arc in design.arcs]
    return csv_bytes(pd.DataFrame(rows, columns=DESIGN.names))


def _from_feed(feed: Feed, scenario: Scenario) -> Design:
    """A feed that this product wrote says which hubs its zones are of."""
    read_schedule(feed)  # A fault can be named by its file only here.
    areas = read_areas(feed)
    zones = [hub for area in areas.get("features", ()) if (hub := hub_of(area))]
    own = areas.get(OWN_HUBS)
    design = Design(base="feed", feed=zip_bytes(feed.files()), zones=zones, hubs=own)
    refuse([replace(fault, file=feed.name) for fault in unknown_stop_faults(design, scenario)])
    return design


def _from_json(text: str, scenario: Scenario) -> Design:
    try:
        given = json.loads(text, object_pairs_hook=_each_key_once)
    except (json.JSONDecodeError, RecursionError) as error:
        problem = f"This is not valid JSON: {getattr(error, 'msg', 'it is nested too deeply')}."
        raise InputError(Fault(problem, row=getattr(error, "lineno", None))) from None
    remedy = 'A design is an object such as {"arcs": [], "lines": [], "zones": []}.'
    if not isinstance(given, dict):
        raise InputError(Fault("The file holds no design.", remedy))
    parts = {part: given[part] for part in _PARTS if given.get(part) is not None}
    if given.get("type") in ("FeatureCollection", "Feature"):
        raise InputError(Fault("The file is a map layer, not a design.", remedy))
    others, missing = [x for x in given if x not in _PARTS], [x for x in _PARTS if x not in given]
    refuse(
        [
            Fault(f"The key {quoted(key)} would not be read.", f"Did you mean {part}?")
            for key in others
            if (part := _part_meant(key, given[key], missing))
        ]
    )
    if others and not parts:
        raise InputError(Fault("The file holds no design: no arcs, lines or zones.", remedy))
    if parts.get("zones") == [] and not scenario.settings.feeders.has_zones:
        del parts["zones"]  # Files always list the zones, even where there can be none.
    usual = scenario.settings.service.buses_per_hour[0]
    for part in ("arcs", "lines"):
        if isinstance(parts.get(part), list):
            parts[part] = [_completed(item, usual) for item in parts[part]]
    return Design(**parts)


def _part_meant(key: str, value: Any, missing: list[str]) -> str | None:
    """Which missing part another key holds, by its spelling or by the shape of its items."""
    if not isinstance(value, list):
        return next((x for x in missing if key.lower().rstrip("s") == x.rstrip("s")), None)
    keys = {name for item in value if isinstance(item, dict) for name in item}
    shaped = (
        part for part, telling in _TELLING_KEYS.items() if part in missing and telling <= keys
    )
    return next(shaped, closest(key, missing))


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    counts = Counter(key for key, _ in pairs)
    refuse([Fault(f"The key {quoted(key)} is given twice.") for key, n in counts.items() if n > 1])
    return dict(pairs)


def _completed(item: Any, usual: float) -> Any:
    """An arc or a line with its frequency filled in, and ends that are numbers as text."""
    if not isinstance(item, dict):
        return item
    item = {key: value for key, value in item.items() if value is not None}
    if "from" in item and (keys := [key for key in item if closest(key, _OF_LINES_ALONE)]):
        problem = f"The key {quoted(keys[0])} of an arc would not be read."
        raise InputError(Fault(problem, "An arc runs one way, all day. Give a line instead."))
    if item.get("service"):
        return item
    if "buses_per_hour" not in item:
        refuse([_unread_frequency(key) for key in item if _is_about_frequency(key)])
    ends = {end: str(item[end]) for end in ("from", "to") if type(item.get(end)) is int}
    return {"buses_per_hour": usual} | item | ends


def _from_table(table: Table, scenario: Scenario, checks_ids: bool) -> Design:
    if not table.columns:
        remedy = "Even the design with no buses needs the header from,to."
        raise InputError(Fault("The file is empty.", remedy, table.name))
    faults: list[Fault] = []
    table = _with_plain_headers(table, scenario)
    if table.find("buses_per_hour") is None:
        faults += [
            replace(_unread_frequency(column), file=table.name, row=table.header_row)
            for column in table.columns
            if _is_about_frequency(column)
        ]
    arcs = typed_columns(table, DESIGN, faults)
    if checks_ids:
        faults += hub_pair_faults(table, scenario.hubs["stop_id"], "the scenario's hubs")
    faults += duplicate_faults(table, ["from", "to"], "Give each arc once, at its full frequency.")
    refuse(faults)
    frequency = arcs["buses_per_hour"].fillna(scenario.settings.service.buses_per_hour[0])
    return Design.of(zip(arcs["from"], arcs["to"], frequency, strict=True))


def _with_plain_headers(table: Table, scenario: Scenario) -> Table:
    """The product's own tables of arcs have other headers, and call hubs by their names."""
    names = names_by_id(scenario.stops)[scenario.hubs["stop_id"].tolist()]
    names = names[~names.duplicated(keep=False) & ~names.isin(scenario.stops["stop_id"])]
    ids, cells = dict(zip(names, names.index, strict=True)), table.cells
    for plain, headers in _HEADERS.items():
        if found := [column for column in map(table.find, headers) if column is not None]:
            cells = cells.drop(columns=found).assign(**{plain: cells[found[0]]})
            if plain != "buses_per_hour":
                cells[plain] = cells[plain].replace(ids)
    return replace(table, cells=cells)


def _is_about_frequency(header: str) -> bool:
    words = header.lower()
    return bool(_ABOUT_FREQUENCY.search(words) or closest(words, ["buses_per_hour", "buses"]))


def _unread_frequency(header: str) -> Fault:
    problem = f"The column {quoted(header)} would not be read."
    return Fault(problem, "Give the frequency under the name buses_per_hour.")
