"""A design's tables, and any tables as an Excel workbook in which text stays text."""

import io
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from tnda_core.analysis import fleet, week
from tnda_core.analysis.appraisal import THIS_DESIGN, Appraisal
from tnda_core.analysis.equity import change_tables, equity_table
from tnda_core.analysis.forecast import fit_of, fit_table
from tnda_core.analysis.places import arc_table, hub_table, stop_names, stop_table
from tnda_core.analysis.ranges import range_sheet
from tnda_core.analysis.routes import cycle_table, route_table, zone_table
from tnda_core.analysis.scorecard import paper_table, scorecard_table, with_differences
from tnda_core.analysis.settings import without_keys
from tnda_core.analysis.trips import trip_table
from tnda_core.export.about import about, settings_table
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import hop_loads
from tnda_core.scenario.design_file import MORE_THAN_ARCS, beyond_arcs
from tnda_core.scenario.markets import markets_of
from tnda_core.units import DistanceUnit, distance

ROWS_A_SHEET = 1_000_000
"""Excel holds a little more. A longer table goes on in further sheets."""
_MOST_FORMATTED_ROWS = 5000  # A format makes a cell several times slower to write.
_NOT_TEXT = ("=", "+", "-", "@", "#")


def design_sheets(appraisal: Appraisal) -> dict[str, pd.DataFrame]:
    """The sheets of a design's workbook by name, in order.

    A reader takes the first sheet whose headings fit. So only Bus arcs has "From" and "To", and
    only Hubs has "Stop id", or another sheet would be read back as the design or as the hubs.
    """
    shown, unit, before = appraisal.evaluation, appraisal.unit, appraisal.matched
    notices = appraisal.notices
    first = {
        "Scorecard": scorecard_table(appraisal),
        "Caveats": pd.DataFrame([(x.kind, x.plain) for x in notices], columns=["Kind", "Text"]),
        "Routes": route_table(shown, unit, appraisal.seats),
        "Hops": _hop_table(shown, unit),
    }
    if appraisal.changes:
        first["Changes"] = pd.DataFrame({"Change": appraisal.changes})
    if shown.scenario.settings.week.whole_day:
        first |= {"Week": week.week_table(shown), "Service": week.service_table(shown)}
    first |= range_sheet([appraisal])
    if fit := fit_of(shown.scenario):
        first["Fit"] = fit_table(fit)
    if shown.peak_buses:
        first["Blocks"] = week.block_table(shown).drop(columns=["route_id", "start", "end"])
    if shown.zones:
        first["Zones"] = zone_table(shown)
    if before:
        first |= change_tables(before, shown, unit)
    first |= _access_sheets(appraisal) | _fleet_sheets(appraisal)
    first["Stops"] = stop_table(shown)
    sheets = {name: table.rename(columns={"Stop id": "Its id"}) for name, table in first.items()}
    facts = about(appraisal) + [("Warning", x.plain) for x in notices if x.kind == "warning"]
    if isinstance(appraisal.access, str) and appraisal.access:
        facts.append(("Left out", appraisal.access))
    trips = trip_table(shown, unit)
    if (markets := markets_of(shown.scenario.trips)).any():
        trips["Market"] = markets
    sheets |= {
        "Figures": _figure_table(appraisal),
        "Trips": trips,
        "Cycles": cycle_table(shown, unit, appraisal.seats),
        "Bus arcs": arc_table(shown, unit),
        "Hubs": hub_table(shown),
        "Equity": equity_table(shown),
        "Settings": settings_table(appraisal),
        "About": pd.DataFrame(facts, columns=["Item", "Value"]),
    }
    lost = beyond_arcs(shown.design, shown.scenario)
    if lost:
        why = f"The sheet Bus arcs leaves out {lost}, so this workbook is refused as a design file."
        sheets[MORE_THAN_ARCS] = pd.DataFrame({"Note": [why]})
    return sheets


def _hop_table(evaluation: Evaluation, unit: DistanceUnit) -> pd.DataFrame:
    hops, names = evaluation.hops, stop_names(evaluation.scenario)
    settings = evaluation.scenario.settings
    return pd.DataFrame(
        {
            "Route": hops["route"],
            "Route name": hops["route"].map({r.number: r.name for r in evaluation.routes}),
            "Direction": hops.groupby("route")["pattern"].rank(method="dense").astype(int),
            "Leaves": hops["from"].map(names),
            "Reaches": hops["to"].map(names),
            "Leaves id": hops["from"],
            "Reaches id": hops["to"],
            "Headway (min)": 60 / hops["buses_per_hour"],
            f"Length ({unit})": distance(hops["km"], unit),
            "Ride time (min)": hops["minutes"],
            f"Cost ({settings.costs.currency})": hops["money"],
            "Boardings": hops["boardings"],
            "Alightings": hops["alightings"],
            "Riders aboard": hops["riders"],
            "Riders a bus": hop_loads(settings, hops),
        }
    )


def _access_sheets(appraisal: Appraisal) -> dict[str, pd.DataFrame]:
    if isinstance(access := appraisal.access, str):
        return {}
    sides = {"before": appraisal.baseline.name} if appraisal.baseline and appraisal.matched else {}
    sides["after"] = appraisal.heading
    summary, stops = access.summary, access.stops
    by_stop = {"Stop": stop_names(appraisal.scenario), "Weight": stops["people"]}
    for column in stops.columns:
        side, _, key = column.partition("_")
        if side in sides:
            what = "Near frequent service" if key == "frequent" else f"Reached in {key} min"
            by_stop[f"{what}: {sides[side]}"] = stops[column].astype(float)
    return {
        "Access": summary[["measure", *sides]].rename(columns={"measure": "Measure"} | sides),
        "Access by stop": pd.DataFrame(by_stop, stops.index).reset_index(names="Stop id"),
    }


def _fleet_sheets(appraisal: Appraisal) -> dict[str, pd.DataFrame]:
    if (simulation := appraisal.simulation) is None:
        shuttles = appraisal.figures["shuttles"]
        return {"Fleet": pd.DataFrame({"Note": [shuttles.help]})} if shuttles.value else {}
    tables = {
        "Fleet": fleet.figure_table(simulation, appraisal.unit),
        "Fleet by zone": fleet.zone_table(simulation),
        "Fleet against the model": fleet.assumption_table(simulation),
    }
    sheets = {name: _with_numbers(table) for name, table in tables.items()}
    notes = [fleet.promise_text(simulation), *map(without_keys, simulation.warnings)]
    sheets["Fleet"] = pd.concat([sheets["Fleet"], pd.DataFrame({"Figure": ["", *notes]})])
    return sheets


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """The fleet's tables are rounded text, with which a spreadsheet could not calculate."""
    table = table.astype(object)
    for name in table.columns[1:]:
        numbers = pd.to_numeric(table[name].str.replace(",", ""), errors="coerce")
        table[name] = numbers.astype(object).where(numbers.notna(), table[name])
    return table


def _figure_table(appraisal: Appraisal) -> pd.DataFrame:
    pair = appraisal.without_buses(), replace(appraisal, name=THIS_DESIGN)
    table = with_differences(paper_table(pair))
    meanings = [figure.help for figure in appraisal.paper_figures.values()]
    return table.rename(columns={table.columns[-1]: "Change"}).assign(Meaning=meanings)


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """An .xlsx file with a sheet for each table, by its name."""
    book, file = Workbook(write_only=True), io.BytesIO()
    # openpyxl streams each sheet to a temporary file. On a full disk, whatever it leaves open
    # would print a traceback when it is collected, so each is closed here.
    for name, table in sheets.items():
        for part, start in enumerate(range(0, max(len(table), 1), ROWS_A_SHEET), start=1):
            sheet = book.create_sheet(name if part == 1 else f"{name} {part}")
            try:
                _fill(sheet, table.iloc[start : start + ROWS_A_SHEET])
                sheet.close()
            except OSError:
                with suppress(Exception):
                    sheet.close()
                raise
    book.save(file)
    return file.getvalue()


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    for number, (_, column) in enumerate(table.head(200).items(), start=1):
        longest = max((len(value) for value in column if isinstance(value, str)), default=0)
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, 14), 70)
    header = [_text_cell(sheet, str(name)) for name in table.columns]
    for cell in header:
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="E8EDF2")
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    sheet.append(header)
    formatted = len(table) <= _MOST_FORMATTED_ROWS
    for row in table.astype(object).where(table.notna(), None).to_numpy().tolist():
        sheet.append([_cell(sheet, value, formatted) for value in row])


def _cell(sheet: Any, value: Any, formatted: bool) -> Any:
    if isinstance(value, str):
        plain = value.isprintable() and not value.startswith(_NOT_TEXT)
        return (value or None) if plain else _text_cell(sheet, value)
    if formatted and isinstance(value, float) and (abs(value) >= 1 or not value):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = "#,##0" if value.is_integer() else "#,##0.00"
        return cell
    return value


def _text_cell(sheet: Any, text: str) -> Any:
    """A cell that Excel neither runs as a formula nor turns into one when it is edited."""
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", text))
    cell.data_type, cell.quotePrefix = "s", True
    return cell
