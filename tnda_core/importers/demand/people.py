"""Who lives in each zone, from a planner's own columns or from the tables of the US census."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.importers.inputs import Input
from tnda_core.importers.reading import Reader
from tnda_core.importers.roles import SIZES, plain
from tnda_core.tables.table import loosely, quoted

SHARES = ("no_car", "low_income", "minority")
PEOPLE = (*SHARES, "college_students", "workers")
PEOPLE_ROLES = (*PEOPLE, "households")
# The cells of each table that are added up, the first table that is there being used. A share is
# of the table's first cell, and a negative cell is taken away.
_CENSUS = (
    ("population", "B01003", (1,)),
    ("no_car", "B08201", (2,)),
    ("no_car", "B25044", (3, 10)),
    ("no_car", "B08141", (2,)),
    ("low_income", "B17001", (2,)),
    ("low_income", "C17002", (2, 3)),
    ("minority", "B03002", (1, -3)),
    ("college_students", "B14001", (8, 9)),
    ("college_students", "B14007", (17, 18)),
)
_CELL = re.compile(r"([bc]\d{5})e?(\d{1,3})e?")
_NO_ESTIMATE = r"^(-|N|\(X\)|\*+|-[2-9]{9}(\.0+)?)$|\s*%$"
# A block group's id is its tract's and one more digit, and a block's has three more still.
_DIGITS_WITHIN = (1, 3, 4)
_ID_PARTS = {"state": 2, "county": 3, "tract": 6, "block group": 1}


class _Column(NamedTuple):
    """Something that a file tells of each of its rows."""

    name: str
    header: str
    counts: Floats
    of: Floats | str | None = None
    """What the counts are a part of: the file's own figures, or a column of any file."""


def tells_of_people(source: Input) -> bool:
    """Whether the file has a column that could be joined to the zones."""
    tables = {table for _, table, _ in _CENSUS} & {table for table, _ in _cells(source)}
    return bool(tables) or any(map(source.has, (*SIZES, *PEOPLE_ROLES)))


def read_people(
    placed: Sequence[Input], tables: Sequence[Input], ids: pd.Index, reader: Reader
) -> pd.DataFrame:
    """A row for each of `ids`, with those of the `SIZES` and `PEOPLE` that any file gives.

    The `placed` files are those that the ids came from, and the `tables` are joined to them.
    """
    found: list[tuple[Input, _Column, pd.Series]] = []
    faults: list[Fault] = []
    for source in (*placed, *map(_without_labels, tables)):
        zone = (
            _zones_of(source, ids, reader)
            if source not in placed
            else ids.get_indexer(source.text("zone_id"))
        )
        found += [(source, x, pd.Series(zone)) for x in _columns(source, reader, faults)]
        reader.done(source, [])
    people = pd.DataFrame(index=range(len(ids)))
    # Counts come first, since a share may be of another file's.
    for source, column, zones in sorted(found, key=lambda x: x[1].of is not None):
        values = _by_zone(column, zones, people, source.table.name, faults)
        earlier = people.get(column.name, values)
        if ((earlier - values).abs() > 1e-6).any():
            reader.report.warnings.append(
                f"{source.table.name}: {column.header} differs from the {column.name} of an "
                "earlier file, which was kept."
            )
        people[column.name] = earlier.fillna(values)
    # Only a whole day's demand needs these columns, so no other import fails for them.
    if faults and not (reader.recipe.whole_day or tables):
        reader.report.warnings.append(f"{faults[0]} The zones' kinds of people were not read.")
        return people[[]]
    refuse(faults)
    return people.drop(columns="households", errors="ignore")


def _without_labels(source: Input) -> Input:
    """A download from data.census.gov describes each column in words, under its code."""
    return replace(source, table=source.table.where(source.text("zone_id") != "Geography"))


def _zones_of(source: Input, ids: pd.Index, reader: Reader) -> Floats:
    """The position of the zone that each row is, or lies in; NaN for a row of none."""

    def key(text: str) -> str:
        return loosely(re.sub(r"^\d{5,7}US", "", text)) or text

    known = {key(x): at for at, x in enumerate(ids)}
    table, given = source.table, source.text("zone_id")
    if plain(source.columns["zone_id"]) == "tract" and table.find("state") and table.find("county"):
        # The census API gives an id in parts.
        parts = [table.text(x).str.zfill(n) for x, n in _ID_PARTS.items() if table.find(x)]
        whole = parts[0].str.cat(parts[1:])
        given = given if given.map(key).isin(known).any() and given.is_unique else whole
    keys = given.map(key)
    zone, is_census = keys.map(known), keys.str.fullmatch(r"\d{11,15}")
    for digits in _DIGITS_WITHIN:
        zone = zone.fillna(keys[is_census].str[:-digits].map(known))
    lost = ", ".join(map(quoted, given[zone.isna()][:3]))
    if zone.isna().all():
        problem = f"None of its ids, such as {lost}, is a zone's, such as {quoted(ids[0])}."
        remedy = "Give a table of the same zones, or of the census blocks within them."
        raise InputError(Fault(problem, remedy, table.name))
    repeats = keys.duplicated() & zone.notna()
    refuse(table.cell_faults(repeats, source.columns["zone_id"], "comes twice", "Keep one row."))
    if lost:
        reader.report.warnings.append(
            f"{table.name}: {zone.isna().sum():,} of {len(zone):,} ids are of no zone, such as "
            f"{lost}. Their rows were left out."
        )
    if lacking := len(ids) - zone.nunique():
        reader.report.notes.append(f"{table.name} has no row for {lacking:,} of the zones.")
    return zone.to_numpy(float)


def _cells(source: Input) -> dict[tuple[str, int], str]:
    """The headers of census estimates, by table and cell. Margins of error are not among them."""
    found = {header: _CELL.fullmatch(plain(header)) for header in source.table.columns}
    return {(x[1].upper(), int(x[2])): header for header, x in found.items() if x}


def _columns(source: Input, reader: Reader, faults: list[Fault]) -> Iterator[_Column]:
    cells, given, name = _cells(source), source.table, source.table.name
    roles = [role for role in (*SIZES, *PEOPLE_ROLES) if source.has(role)]
    headers = [*cells.values(), *(x for role in roles for x in source.headers(role))]
    cleaned = given.cells.replace(dict.fromkeys(headers, _NO_ESTIMATE), "", regex=True)
    source = replace(source, table=replace(given, cells=cleaned))
    for role in roles:
        header, values = source.columns[role], source.amounts(role, faults)
        if role in SHARES:
            signs = "%" * int(given.text(header).str.endswith("%").any())
            yield _share(_Column(role, header, values), signs, source, faults)
        else:
            # LODES counts jobs where they are, and under the same name where their workers live.
            is_at_home = role == "jobs" and plain(source.columns["zone_id"]) == "hgeocode"
            yield _Column("workers" if is_at_home else role, header, values)
    done = {*roles, *(x.role for x in reader.choices(name, (*SIZES, *PEOPLE)) if not x.header)}
    for role, table, added in _CENSUS:
        needed = {abs(x) for x in added} | ({1} if role in SHARES else set())
        own = {x: cells[table, x] for x in needed if (table, x) in cells}
        if role in done or not own:
            continue
        if lacking := [f"{table}_{x:03}E" for x in sorted(needed - own.keys())]:
            given.warnings.append(f"{name}: {table} was not read, for lack of {lacking[0]}.")
            continue
        read = {x: Input(source.table, {role: h}).amounts(role, faults) for x, h in own.items()}
        counts = np.sum([np.sign(x) * read[abs(x)] for x in added], axis=0)
        reader.report.notes.append(f"{name}: {role} from the census table {table}.")
        done.add(role)
        yield _Column(role, table, counts, read[1] if role in SHARES else None)


def _share(column: _Column, signs: str, source: Input, faults: list[Fault]) -> _Column:
    """The header says whether it is a percentage, a fraction or a count, and of what."""
    said, most = plain(column.header), np.nan_to_num(column.counts).max()
    name, header = source.table.name, quoted(column.header)
    if signs or re.search("pct|perc", said) or "%" in column.header:
        # A spreadsheet shows 0.12 as 12%.
        whole, is_guess = (1, True) if 0 < most <= 1 and not signs else (100, False)
    elif re.search("share|frac|prop|rate", said):
        whole, is_guess = 100 if most > 1 and "rate" in said else 1, False
    elif of := re.search("(?P<households>household|hh)|(?P<workers>worker)", said):
        return column._replace(of=of.lastgroup)
    elif re.search("pop|people|person|resident|count", said) or most > 100:
        return column._replace(of="population")
    else:
        whole, is_guess = (100, True) if most > 1 else (1, False)
    remedy = f"End its name with _pct, _share, _people or _households, as in {column.name}_pct."
    if is_guess and whole == 100 and not (column.counts % 1 > 0).any():
        faults.append(Fault(f"{header} may be a percentage or a count.", remedy, name))
    elif is_guess:
        source.table.warnings.append(f"{name}: {whole} in {header} is taken for 100%. {remedy}")
    # Rows that make up one zone weigh by their people.
    weight = np.fmax(source.amounts("population", []), 1e-9)
    return column._replace(counts=column.counts / whole * weight, of=weight)


def _by_zone(
    column: _Column, zone: pd.Series, people: pd.DataFrame, file: str, faults: list[Fault]
) -> pd.Series:
    """The column's count or share in each zone."""

    def summed(values: Floats) -> pd.Series:
        known = pd.Series(values).mask(np.isnan(column.counts))
        return known.groupby(zone).sum(min_count=1).reindex(people.index)

    counts, header = summed(column.counts), quoted(column.header)
    if column.of is None:
        return counts
    if isinstance(column.of, str) and column.of not in people:
        problem = f"{header} is a count, and no file gives the zones' {column.of}."
        faults.append(Fault(problem, f"Add a column {column.of}, or give a percentage.", file))
        return counts * np.nan
    shares = counts / (people[column.of] if isinstance(column.of, str) else summed(column.of))
    if len(wrong := shares[(shares > 1 + 1e-9) | (shares < 0)]):
        problem = f"{header} makes {wrong.iloc[0]:.0%} of a zone, and a share is from 0 to 100%."
        remedy = "Check it, and that its name says what it holds (_pct, _share, _people)."
        faults.append(Fault(problem, remedy, file))
    return shares.clip(upper=1)
