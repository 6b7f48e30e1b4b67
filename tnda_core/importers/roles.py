"""What a column or a sheet can stand for, and the names by which each is recognised."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, product
from typing import NamedTuple


class Role(NamedTuple):
    """What the page calls a role, and the headers that are guessed to have it."""

    label: str
    headers: tuple[str, ...]
    """The likeliest first, as `plain` spells them."""


def plain(header: str) -> str:
    """A header without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", header).casefold())


def words(header: str) -> list[str]:
    """A header's words in lower case, whether spaces, punctuation or capitals part them."""
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header).lower())


def _either_way(label: str, side: str, *choices: str, number: str, stems: str) -> Role:
    """A role of one end of a trip, as in origin_zone, zone_origin or zone1."""
    forms = (side, *choices), (stems, side), (stems, number)
    return Role(label, tuple(chain.from_iterable(_role(label, *form).headers for form in forms)))


def _role(label: str, *choices: str) -> Role:
    """Each argument lists the choices for one part of a header; `-` is a part left out."""
    parts = product(*(choice.split() for choice in choices))
    return Role(label, tuple(plain("".join(header)) for header in parts))


def _kind_of_people(label: str, stems: str) -> Role:
    """A percentage, a fraction or a count, as in no_car_pct, pct_no_car or no_car_households."""
    parts, counted = "pct percent share fraction prop rate", "people persons pop households hh hhs"
    counted += " population residents workers count -"
    forms = [(stems, parts), (parts, stems), (stems, counted, parts), (parts, stems, counted)]
    forms += [(parts, counted, stems), (stems, counted), (counted, stems)]
    return Role(label, tuple(chain.from_iterable(_role(label, *form).headers for form in forms)))


_FROM = "origin orig o from start pickup pu board boarding on entry home h source residence"
_TO = "destination dest d to end dropoff do alight alighting off exit work w target workplace"
_PLACE = "- stop station zone taz tract geocode geoid block location node"
_AREAS = "stop stop_id station station_id zone zone_id taz tract geocode geoid id code area_of"
_LEAVING = "start started departure depart pickup boarding -"
_N, _E = "lat latitude", "lon lng long longitude"
_LAT, _LON = f"{_N} y", f"{_E} x"
_COUNTED = "trips riders passengers persons journeys commuters workers flow count"
_A_DAYS = "avg average mean - total", "weekday wkdy daily -"

ROLES = {
    "stop_id": _role("Stop id", "stop station hub - node geo", "id code no number -"),
    "stop_name": _role("Stop name", "stop station -", "name label title"),
    "lat": _role("Latitude or y", "stop - station centroid intpt point", f"{_LAT} northing"),
    "lon": _role("Longitude or x", "stop - station centroid intpt point", f"{_LON} easting"),
    "weight": _role("Weight", "weight boardings ridership"),
    "origin": _either_way("Origin id", _FROM, _PLACE, "- id code", number="1", stems=_AREAS),
    "destination": _either_way(
        "Destination id", _TO, _PLACE, "- id code", number="2", stems=_AREAS
    ),
    "origin_lat": _either_way("Origin latitude or y", _FROM, _PLACE, _LAT, number="1", stems=_N),
    "origin_lon": _either_way("Origin longitude or x", _FROM, _PLACE, _LON, number="1", stems=_E),
    "destination_lat": _either_way(
        "Destination latitude or y", _TO, _PLACE, _LAT, number="2", stems=_N
    ),
    "destination_lon": _either_way(
        "Destination longitude or x", _TO, _PLACE, _LON, number="2", stems=_E
    ),
    "riders": _role(
        "Riders",
        "riders passengers pax passenger_count trips count counts workers commuters persons "
        "n_trips num_trips trip_count person_trips rides journeys ridership "
        "flow flows demand volume S000 "
        + " ".join(map("_".join, product(("total", "number_of", "no_of"), _COUNTED.split())))
        + " trips_total daily_trips total_person_trips total estimate weight",
    ),
    "kind": _role("Core or latent, or mode", "kind"),
    "core_riders": _role("Core riders (by transit)", "core transit", "riders trips -"),
    "latent_riders": _role("Latent riders (by car)", "latent car auto drive", "riders trips -"),
    "time": _role(
        "Time of day", "- trip tpep lpep", _LEAVING, "time datetime timestamp at", "- local utc"
    ),
    "date": _role("Date", "- service trip travel start departure pickup", "date"),
    "group": _role("Income group", "group income_group income_level income_class income"),
    "alpha": _role("Patience (alpha)", "alpha adoption_factor"),
    "current_minutes": _role("Minutes by car today", "current_minutes"),
    "transfer_tolerance": _role("Transfers accepted", "transfer_tolerance"),
    "scooter_km_limit": _role("Scooter km accepted", "scooter_km_limit"),
    "zone_id": _role(
        "Zone id",
        "zone taz geoid geoid20 geoid10 tract tractce geocode geography - w_geocode h_geocode",
        "id code -",
    ),
    "zone_name": _role("Name", "zone taz area place -", "name label"),
    "population": _role(
        "Population", "- total", "population pop residents pop20 pop10 totpop inhabitants"
    ),
    "jobs": _role("Jobs", "- total", "jobs employment emp totemp employees C000"),
    "no_car": _kind_of_people(
        "With no car", "no_car zero_car no_vehicle no_vehicles zero_vehicle no_veh zero_veh carless"
    ),
    "low_income": _kind_of_people("On low incomes", "low_income poverty below_poverty in_poverty"),
    "minority": _kind_of_people("Minority", "minority minorities people_of_color non_white"),
    "college_students": _role("College students", "college university", "students enrollment -"),
    "workers": _role("Workers living there", "- total resident", "workers"),
    "households": _role("Households", "- total tot", "households hh hhs"),
    "visits": _role("Trips drawn a day", "- daily weekday", "trips visits"),
    "purpose": _role("Purpose of the trips", "- trip", "purpose"),
    "distance": _role("Distance", "- distance dist length", "km miles metres meters -"),
    "duration": _role("Travel time", "- time travel_time duration", "minutes mins min seconds -"),
    "congested_minutes": _role("Congested minutes", "congested peak -", "minutes time -"),
    "free_minutes": _role("Free-flow minutes", "free free_flow", "minutes time -"),
    "boardings": Role(
        "Boardings",
        _role("", *_A_DAYS, "boardings boarding ons on ridership riders passengers upt").headers
        + _role("", *_A_DAYS, "count -").headers
        + _role("", "saturday sunday", "boardings ons ridership").headers,
    ),
    "alightings": _role("Alightings", *_A_DAYS, "alightings alighting offs off"),
    "route": _role("Route", "route rte rt line", "id short_name number num no - name long_name"),
    "stop": _role("Stop", "stop bus_stop station", "id code number num no - name"),
    "trip": _role("Bus trip", "trip", "id number no -"),
    "direction": _role("Direction", "direction dir", "id - name"),
    "period": _role("Hour or period", "hour hour_of_day hr period time_period time_of_day"),
    "day": _role("Kind of day", "day_type service_day day_of_week day dow weekday"),
    "month": _role("Month or year", "month year_month year fiscal_year"),
}

ADDED_UP = ("riders", "core_riders", "latent_riders", "population", "jobs", "weight", "boardings")
"""The roles that several columns may share, as buses and trains make up the core riders."""
SIZES = ("population", "jobs")
POINT = ("lat", "lon")
END_IDS = ("origin", "destination")
END_POINTS = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")
TRAITS = ("alpha", "current_minutes", "transfer_tolerance", "scooter_km_limit")
_LOOSE_NAMES = (
    ("distance", "dist"),
    ("distance", "^length|(km|kilomet(er|re)s|miles)$"),
    ("duration", "time"),
    ("duration", "duration|(minutes|seconds|hours)$"),
    ("boardings", "^(?!.*(per(?!(week)?day)|pct|share|rank)).*(boardings|ridership)"),
)


SHAPEFILE_LETTERS = 10
"""So many letters of a column's name are kept by a shapefile."""


def cut_names(headers: Sequence[str], roles: Sequence[str]) -> dict[str, dict[str, str]]:
    """For each header that a shapefile may have cut short, its whole name in each possible role."""

    def fits(header: str) -> dict[str, str]:
        key, is_cut = plain(header), len(header.encode()) == SHAPEFILE_LETTERS
        names = [(role, name) for role in roles for name in reversed(ROLES[role].headers)]
        whole = {role: name for role, name in names if name == key}
        return whole or {role: name for role, name in names if is_cut and name.startswith(key)}

    found = {header: fits(header) for header in headers if plain(header)}
    certain = {role for own in found.values() if len(own) == 1 for role in own}
    # A latitude goes with a longitude, which tells dropoff_longitude from dropoff_location.
    pairs = {*END_POINTS[:2]}, {*END_POINTS[2:]}
    lacking = {role for pair in pairs if pair & certain for role in pair - certain}
    for header, own in found.items():
        if len(own) > 1:
            likely = own.keys() & lacking or own.keys() - END_POINTS
            found[header] = {role: own[role] for role in own if role in likely}
    return {h: own for h, own in found.items() if own and len(h.encode()) == SHAPEFILE_LETTERS}


def guess_columns(
    headers: Iterable[str], roles: Sequence[str], whole: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The likeliest header for each role that has one. No header serves two roles.

    `whole` has the names of headers that were cut short.
    """
    free = {plain((whole or {}).get(h, h)): h for h in reversed(list(headers)) if plain(h)}
    guessed = {}
    for role in roles:
        found = next((header for header in ROLES[role].headers if header in free), None)
        if found:
            guessed[role] = free.pop(found)
    # Travel models name their skims freely, as in distance_blended or SOV_TIME__AM.
    for role, pattern in _LOOSE_NAMES:
        holding = [header for key, header in free.items() if re.search(pattern, key)]
        if role in roles and role not in guessed and len(holding) == 1:
            guessed[role] = holding[0]
    return guessed


def counts_riders(header: str) -> bool:
    """Whether a header names a number of riders, as Avg Weekday Trips does."""
    parts = set(words(header))
    counted = {
        *_COUNTED.split(),
        "boardings",
        "ridership",
        "viajes",
        "fahrten",
        "anzahl",
        "voyageurs",
    }
    return bool(parts & counted) and not parts & {"id", "share", "pct", "percent", "type"}


TOPICS = {
    "stops": "stop",
    "trips": "trip",
    "core": "core",
    "latent": "latent",
    "latent_traits": "trait",
    "zones": "zone",
    "places": "place",
    "travel": "travel",
    "congestion_points": "congest",
    "hubs": "hub",
    "counts": "count",
}
"""For each option that reads a table, the word that its sheet is likely to be named by."""


def wkt_roles(headers: Sequence[str], roles: Sequence[str]) -> dict[str, str]:
    """For each wanted coordinate, the one of these columns of shapes that holds it."""
    found = dict.fromkeys(POINT, headers[0]) if len(headers) == 1 else {}
    for end, names in zip(END_IDS, (_FROM, _TO), strict=True):
        for header in headers:
            if set(words(header)) & set(names.split()):
                found |= dict.fromkeys((f"{end}_lat", f"{end}_lon"), header)
    return {role: header for role, header in found.items() if role in roles}


def likeliest_sheet(fits: Mapping[str, int], topic: str) -> str | None:
    """Of those named for the topic, else of all, the one that fits best. None for a tie."""
    named = {name: fit for name, fit in fits.items() if topic in name.casefold()} or fits
    best = [name for name, fit in named.items() if fit == max(named.values())]
    return best[0] if len(best) == 1 else None
