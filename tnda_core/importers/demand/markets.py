"""The table of markets: a column of coefficients for each purpose that people travel for."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from tnda_core.errors import Fault, InputError, refuse
from tnda_core.home import shipped
from tnda_core.importers.roles import plain
from tnda_core.scenario.markets import UNEXPLAINED
from tnda_core.scenario.periods import TIMINGS
from tnda_core.tables.reader import read_table
from tnda_core.tables.table import Table, did_you_mean, header_key, quoted

WORK, COLLEGE, OTHER = "work", "college", "other"
DEFAULT_MARKETS = shipped("assets", "markets.csv")
_KEY, _NOTES = (
    "coefficient",
    ("meaning", "source", "note", "notes", "remarks", "comment", "comments"),
)
_ALIASES = {
    WORK: "work commute commutes hbw homebasedwork",
    COLLEGE: "college campus university hbu homebaseduniversity",
    OTHER: "other hbo homebasedother",
}

_Positive = Annotated[float, Field(gt=0, le=1e6)]
_Amount = Annotated[float, Field(ge=0, le=100)]


class Market(BaseModel):
    """One column of the table. `assets/markets.csv` says what each coefficient means."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    made_by: Literal["workers", "students", "residents"]
    trips_from_home: _Amount
    drawn_by_residents: _Amount
    campus_power: _Amount
    decay_km: Annotated[float, Field(ge=0.1)]
    odds: _Positive
    odds_no_car: _Positive
    odds_low_income: _Positive
    distance_power: Annotated[float, Field(ge=-5, le=5)]
    odds_a_km_of_walk: _Positive
    timing_out: str
    timing_back: str
    saturday_demand: _Amount
    sunday_demand: _Amount

    @field_validator("timing_out", "timing_back")
    @classmethod
    def _is_a_timing(cls, timing: str) -> str:
        if timing not in TIMINGS:
            raise ValueError(f"it should be one of: {', '.join(TIMINGS)}")
        return timing


def market_name(purpose: str) -> str:
    """The market that a purpose stands for, such as work for HBW."""
    known = (name for name, words in _ALIASES.items() if plain(purpose) in words.split())
    return next(known, " ".join(purpose.lower().split()))


def read_markets(path: Path | None, warnings: list[str]) -> dict[str, Market]:
    """The default markets, under whatever the user's table gives. A new one starts from `OTHER`."""
    values, faults = _values(read_table(DEFAULT_MARKETS, expected=[_KEY]), []), list[Fault]()
    if path:
        table = read_table(path, expected=[_KEY])
        given = _values(table, faults)
        for name in sorted(given, key=lambda name: name != OTHER):
            values[name] = values.get(name, values[OTHER]) | given[name]
        warnings += table.warnings
    markets = {}
    for name, own in values.items():
        try:
            markets[name] = Market.model_validate(own)
        except ValidationError as error:
            for found in error.errors():
                problem = f"The {found['loc'][0]} of {quoted(name)} is {quoted(found['input'])}."
                remedy = found["msg"].removeprefix("Value error, i").replace("Input", "t", 1)
                faults.append(Fault(problem, f"I{remedy}.", path.name if path else ""))
    refuse(faults)
    return markets


def _values(table: Table, faults: list[Fault]) -> dict[str, dict[str, object]]:
    """By market and coefficient: the cells that are not blank."""
    refuse(table.missing([_KEY]))
    if not len(table):
        raise InputError(Fault("The table has no rows.", "Give a row a coefficient.", table.name))
    key = table.find(_KEY) or _KEY
    known = {header_key(name): name for name in Market.model_fields}
    names = table.text(key).map(lambda name: known.get(header_key(name), ""))
    for name in table.text(key)[names == ""]:
        remedy = did_you_mean(name, Market.model_fields) or f"Use: {', '.join(known.values())}."
        faults.append(Fault(f"There is no coefficient {quoted(name)}.", remedy.strip(), table.name))
    faults += table.cell_faults(
        names.duplicated() & (names != ""), key, "is given twice", "Keep one."
    )
    is_text = names.isin(["", "made_by", "timing_out", "timing_back"]).to_numpy()
    values: dict[str, dict[str, object]] = {}
    for column in (x for x in table.columns if x != key and header_key(x) not in _NOTES):
        if (market := market_name(column)) in (*values, UNEXPLAINED):
            problem = f"The column {quoted(column)} names a market that there is already."
            faults.append(Fault(problem, "Rename it, or remove it.", table.name))
        cells = table.text(column).str.lower().str.split().str.join(" ").to_numpy(object, copy=True)
        is_given = cells != ""
        cells[~is_text] = table.where(~is_text).numbers(column, faults)
        values[market] = dict(zip(names[is_given], cells[is_given], strict=True))
    refuse(faults)
    return values
