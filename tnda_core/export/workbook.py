"""A design's tables, and any tables as an Excel workbook in which text stays text."""

import io
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from tnda_core.analysis import fleet
from tnda_core.analysis.equity import change_tables, equity_table
from tnda_core.analysis.figures import design_figures, figure_table, without_buses
from tnda_core.analysis.places import arc_table, hub_table, stop_names, stop_table
from tnda_core.analysis.routes import cycle_table, route_table, zone_table
from tnda_core.analysis.scorecard import pair_to_show
from tnda_core.analysis.trips import trip_table
from tnda_core.export.dossier import Dossier
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import hop_loads
from tnda_core.scenario.design_file import MORE_THAN_ARCS, beyond_arcs
from tnda_core.units import DistanceUnit, distance

ROWS_A_SHEET = 1_000_000
"""Excel holds a little more. A longer table goes on in further sheets."""
_MOST_FORMATTED_ROWS = 5000  # A format makes a cell several times slower to write.
_NOT_TEXT = ("=", "+", "-", "@", "#")


def design_sheets(dossier: Dossier) -> dict[str, pd.DataFrame]:
    """The sheets of a design's workbook by name, in order.

    A reader takes the first sheet whose headings fit. So only Bus arcs has "From" and "To", and
    only Hubs has "Stop id", or another sheet would be read back as the design or as the hubs.
    """
    shown, unit, before = dossier.shown, dossier.options.unit, dossier.before
    first = {
        "Scorecard": dossier.card.table(dossier.name),
        "Caveats": pd.DataFrame(dossier.caveats, columns=["Kind", "Text"]),
        "Routes": route_table(shown, unit, dossier.seats),
        "Hops": _hop_table(shown, unit),
    }
    if shown.zones:
        first["Zones"] = zone_table(shown)
    if before:
        first |= change_tables(before, shown, unit)
    first |= _access_sheets(dossier) | _fleet_sheets(dossier)
    first["Stops"] = stop_table(shown)
    sheets = {name: table.rename(columns={"Stop id": "Its id"}) for name, table in first.items()}
    about = [
        *dossier.about(),
        *(("Warning", c.text) for c in dossier.caveats if c.kind == "warning"),
    ]
    left_out = (dossier.fleet.why_not, dossier.access)
    about += [("Left out", why) for why in left_out if why and isinstance(why, str)]
    sheets |= {
        "Figures": _figure_table(dossier),
        "Trips": trip_table(shown, unit),
        "Cycles": cycle_table(shown, unit, dossier.seats),
        "Bus arcs": arc_table(shown, unit),
        "Hubs": hub_table(shown),
        "Equity": equity_table(shown),
        "Settings": dossier.settings(),
        "About": pd.DataFrame(about, columns=["Item", "Value"]),
    }
    lost = "today's timetable" if shown.is_today else beyond_arcs(shown.design, shown.scenario)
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


def _access_sheets(dossier: Dossier) -> dict[str, pd.DataFrame]:
    if isinstance(access := dossier.access, str):
        return {}
    sides = {"before": dossier.card.baseline_name} if dossier.before else {}
    sides["after"] = dossier.name
    summary, stops = access.summary, access.stops
    by_stop = {"Stop": stop_names(dossier.shown.scenario), "Weight": stops["people"]}
    for column in stops.columns:
        side, _, key = column.partition("_")
        if side in sides:
            what = "Near frequent service" if key == "frequent" else f"Reached in {key} min"
            by_stop[f"{what}: {sides[side]}"] = stops[column].astype(float)
    return {
        "Access": summary[["measure", *sides]].rename(columns={"measure": "Measure"} | sides),
        "Access by stop": pd.DataFrame(by_stop, stops.index).reset_index(names="Stop id"),
    }


def _fleet_sheets(dossier: Dossier) -> dict[str, pd.DataFrame]:
    simulation, why_not = dossier.fleet
    if simulation is None:
        return {"Fleet": pd.DataFrame({"Note": [why_not]})} if why_not else {}
    tables = {
        "Fleet": fleet.figure_table(simulation, dossier.options.unit),
        "Fleet by zone": fleet.zone_table(simulation),
        "Fleet against the model": fleet.assumption_table(simulation),
    }
    sheets = {name: _with_numbers(table) for name, table in tables.items()}
    notes = [fleet.promise_text(simulation), *simulation.warnings]
    sheets["Fleet"] = pd.concat([sheets["Fleet"], pd.DataFrame({"Figure": ["", *notes]})])
    return sheets


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """The fleet's tables are rounded text, with which a spreadsheet could not calculate."""
    table = table.astype(object)
    for name in table.columns[1:]:
        numbers = pd.to_numeric(table[name].str.replace(",", ""), errors="coerce")
        table[name] = numbers.astype(object).where(numbers.notna(), table[name])
    return table


def _figure_table(dossier: Dossier) -> pd.DataFrame:
    shown, unit = dossier.shown, dossier.options.unit
    no_buses = pair_to_show(dossier.baseline or without_buses(dossier.evaluation), shown)[0]
    table = figure_table({"No buses": no_buses, "This design": shown}, unit, differences=True)
    meanings = [figure.help for figure in design_figures(shown, unit).values()]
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
