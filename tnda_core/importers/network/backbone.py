"""The lines that stay as they are: which they are, and the legs that they run in the period."""

import datetime
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Ints
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.calendar import trips_table, usual_weekday
from tnda_core.gtfs.feed import Feed, clock
from tnda_core.gtfs.routes import read_routes
from tnda_core.gtfs.service import FeedService, Span, read_service
from tnda_core.gtfs.tables import trip_ends
from tnda_core.importers.report import StepReport
from tnda_core.tables.table import quoted

_LEG_COLUMNS = ["from", "to", "minutes", "wait_minutes", "line"]
_MOST_CALLS = 4 * limits.MAX_HUBS
# Riders who board at the window's end may stay aboard into trips that start this much later.
_MINUTES_AFTER = 180
_LONGEST_LAYOVER = 30
# Staying aboard for longer than this times the line's direct ride is going the wrong way round.
_WAY_ROUND = 1.5


def choose_routes(
    feeds: Sequence[Feed], wanted: Sequence[str], report: StepReport
) -> list[list[str]]:
    """Each feed's route ids that are `wanted` by id or else by name; with no names, its rail."""
    every = pd.concat(read_routes(f).reset_index().assign(feed=at) for at, f in enumerate(feeds))
    every = every.sort_values("mode", key=lambda mode: mode != "rail", kind="stable")
    every = every.reset_index(drop=True)
    ids, name, long = every["route_id"], every["name"], every["long_name"]
    labels = name.where(long.isin(["", *name]), name + ": " + long)
    report.choices["route"] = dict(zip(ids, labels, strict=True))
    chosen, faults = (every["mode"] == "rail") & (not wanted), []
    for asked in wanted:
        named = ids == asked
        if not named.any():
            names = every[["short_name", "long_name", "name"]].map(str.casefold)
            named = (names == asked.casefold()).any(axis="columns")
        if not named.any():
            problem = f"No backbone feed has a route {quoted(asked)}."
            faults.append(Fault(problem, how_to_choose(report)))
        chosen |= named
    refuse(faults)
    if not wanted and len(others := name[every["mode"] == "other"]):
        report.notes.append(
            f"Taxi, air and other such routes are no backbone: {', '.join(others.head(15))}."
        )
    return [ids[chosen & (every["feed"] == at)].tolist() for at in range(len(feeds))]


def how_to_choose(report: StepReport) -> str:
    """The remedy for a wrong choice among the routes that `choose_routes` found."""
    some = ", ".join(map(quoted, list(report.choices["route"])[:15]))
    return f"Choose the lines (--route) by id or name. The ids include {some}."


def service_in_window(
    feed: Feed, date: datetime.date | None, span: Span, route_ids: Collection[str] | None = None
) -> FeedService:
    """The service of these routes, or of all, on `date` or else on a usual weekday.

    If none of it leaves a stop in the window, the refusal says when it does run.
    """
    day = date or usual_weekday([feed], route_ids)
    service = read_service(
        feed, day or datetime.date.min, span[0], span[1] + _MINUTES_AFTER, route_ids
    )
    if service.boardings(span).any():
        return service
    if date is None and day is not None and day < datetime.date.max:
        # The small hours of the next date belong to the usual day's service.
        after = day + datetime.timedelta(1)
        service = read_service(feed, after, span[0], span[1] + _MINUTES_AFTER, route_ids)
        if service.boardings(span).any():
            return service
    who = "The feed has" if route_ids is None else "The chosen lines have"
    if day is None:
        raise InputError(Fault(f"{who} no service on any day.", "Check the calendar.", feed.name))
    whole = read_service(feed, day, 0, 48 * 60, route_ids)
    own = whole.trips[whole.trips["day"] == 0]
    starts = own["start"][own["kind"] == "fixed"]
    if len(starts):
        times = f"at {_hh_mm(starts.min())}"
        if starts.max() > starts.min():
            times = f"from {_hh_mm(starts.min())} to {_hh_mm(starts.max())}"
        if starts.min() < span[0] and span[1] <= starts.max():
            before, after = starts[starts < span[0]].max(), starts[starts >= span[0]].min()
            times += f", the nearest at {_hh_mm(before)} and {_hh_mm(after)}"
        problem = f"{who} no departure {when(day, span)}. That day's trips leave {times}."
        remedy = "Choose another window (--window) or date (--date)."
    elif len(own) or len(whole.on_demand):
        problem = (
            f"{who} no fixed service on {day:%A} {day}, but only empty runs or service on demand."
        )
        remedy = "Check pickup_type and route_type."
    elif whole.broken:
        problem = f"{who} no trip with usable times on {day:%A} {day}."
        remedy = "In stop_times.txt, give each trip a time at both ends, running forwards."
    else:
        problem = f"{who} no service on {day:%A} {day}."
        usual = usual_weekday([feed], route_ids)
        remedy = (
            f"Choose another date (--date), such as {usual}." if usual else "Check the calendar."
        )
    raise InputError(Fault(problem, remedy, feed.name))


def when(day: datetime.date, span: Span) -> str:
    """A window and a day, as messages give them."""
    return f"in {_hh_mm(span[0])}-{_hh_mm(span[1])} on {day:%A} {day}"


def _hh_mm(minutes: float) -> str:
    return clock(minutes)[:-3]


def leaves(service: FeedService, route_ids: Collection[str], span: Span) -> bool:
    """Whether a rider can set out on any of these routes in the window."""
    trips = service.calls["trip"][service.boardings(span)]
    return bool(service.trips["listed_route"].iloc[trips].isin(route_ids).any())


def station_calls(service: FeedService, span: Span) -> pd.DataFrame:
    """trip, stop_id, line and is_bus, for the calls that riders who set out in the window use."""
    calls, board = service.calls, pd.Series(service.boardings(span))
    aboard = board.groupby(calls["trip"]).cumsum() > board
    used = calls[board | (aboard & calls["drop_off"])]
    routes = service.routes.loc[service.trips["route_id"].iloc[used["trip"]]]
    return pd.DataFrame(
        {
            "trip": used["trip"].array,
            "stop_id": service.stops["stop_id"].array[used["stop"].to_numpy()],
            "line": routes["name"].array,
            "is_bus": routes["mode"].array == "bus",
        }
    )


def report_lines(
    feed: Feed, service: FeedService, route_ids: list[str], span: Span, report: StepReport
) -> None:
    """Account for every trip of the chosen routes, and name the lines that do not run."""
    used = service.trips.iloc[service.calls["trip"][service.boardings(span)].unique()]
    account = report.account("timetabled trips of the chosen lines")
    listed = trips_table(feed, route_ids).text("trip_id")
    left = listed[~listed.isin(used["trip_id"])]
    broken, repeated = left.isin(service.broken), left.isin(service.repeated)
    account.read += len(listed)
    account.kept += used["trip_id"].nunique()
    unridden = left.isin(service.trips["trip_id"][service.trips["kind"] != "fixed"])
    account.drop("no departure in the window on that day", (~broken & ~repeated & ~unridden).sum())
    account.drop("run empty, or only when booked", (unridden & ~repeated).sum())
    account.drop("stop times that are missing or run backwards", broken.sum())
    account.drop("the same as another trip", repeated.sum())
    report.notes.append(f"{feed.name}: departures {when(service.date, span)}.")
    report.warnings += service.warnings
    if idle := sorted(service.routes["name"][list(set(route_ids) - set(used["route_id"]))]):
        names = ", ".join(map(quoted, idle))
        report.warnings.append(f"{feed.name}: no departure {when(service.date, span)} on {names}.")


def read_rides(service: FeedService, span: Span, stations: pd.Series) -> pd.DataFrame:
    """line, from, to, departure, minutes and through, for each ride that starts in the window.

    `stations` gives the station of each of the feed's stop ids, or "" for one to ride through.
    A ride is `through` if it goes on into another trip of the block.
    """
    calls = service.calls
    codes, names = service.stops["stop_id"].map(stations).fillna("").factorize()
    trip, station = calls["trip"].to_numpy(), codes[calls["stop"]]
    placed = np.asarray(names != "")[station]
    limits.check_count(int(np.bincount(trip).max()), _MOST_CALLS, "calls in one trip", "")
    pickup, alight = calls["pickup"].to_numpy(), calls["drop_off"].to_numpy() & placed
    following = _following_calls(service, station)
    on = at = np.flatnonzero(service.boardings(span) & placed)
    found = []
    for _ in range(_MOST_CALLS):
        at = following[at]
        # Back at its first station, the vehicle offers a later and quicker ride.
        back = (station[at] == station[on]) & (pickup[at] | (trip[at] != trip[on]))
        on, at = on[(at >= 0) & ~back], at[(at >= 0) & ~back]
        found.append(np.stack([on, at])[:, alight[at] & (station[at] != station[on])])
        if not len(on):
            break
    on, at = np.concatenate(found, axis=1)
    departure = calls["departure"].to_numpy()[on]
    rides = pd.DataFrame(
        {
            "trip": trip[on],
            "from": station[on],
            "to": station[at],
            "departure": departure,
            "minutes": calls["arrival"].to_numpy()[at] - departure,
            "through": trip[on] != trip[at],
        }
    ).iloc[np.lexsort((at, on))]
    # A trip that calls twice at a station counts once, by its quicker way.
    rides = _quickest(rides, ["trip", "from", "to"])
    lines = service.trips["route_id"].map(service.routes["name"]).array
    ends = {end: names.array[rides[end].to_numpy()] for end in ("from", "to")}
    return rides.assign(line=lines[rides["trip"].to_numpy()], **ends).drop(columns="trip")


def _following_calls(service: FeedService, station: Ints) -> Ints:
    """For each call, the next one for a rider who stays aboard, or -1."""
    first, last = map(np.flatnonzero, trip_ends(service.calls["trip"].to_numpy()))
    onto, start, end = (service.trips[name].to_numpy() for name in ("next_trip", "start", "end"))
    turns_back = station[first[onto] + 1] == station[last - 1]
    stays = (onto >= 0) & (start[onto] - end <= _LONGEST_LAYOVER) & ~turns_back
    following = np.arange(1, len(station) + 1)
    following[last] = np.where(stays, first[onto], -1)
    return following


def _quickest(rides: pd.DataFrame, alike: list[str]) -> pd.DataFrame:
    rides = rides.reset_index(drop=True)
    return rides.sort_values("minutes", kind="stable").drop_duplicates(alike).sort_index()


def legs(by_feed: Sequence[pd.DataFrame], span: Span) -> pd.DataFrame:
    """The backbone: the mean of each line's rides between two stations, and half their headway."""
    if not by_feed:
        return pd.DataFrame(columns=_LEG_COLUMNS)
    pair = ["line", "from", "to"]
    # Trips that leave together, such as the two portions of one train, shorten no wait.
    rides = _quickest(pd.concat(by_feed), [*pair, "departure"])
    rides["direct"] = rides["minutes"].mask(rides["through"])
    direct = rides.groupby(pair)["direct"].transform("mean")
    rides = rides[~(rides["through"] & (rides["minutes"] > _WAY_ROUND * direct))]
    found = rides.groupby(pair, sort=False, as_index=False)["minutes"].agg(["mean", "size"])
    wait = (span[1] - span[0]) / found["size"] / 2
    return found.assign(minutes=found["mean"], wait_minutes=wait)[_LEG_COLUMNS].round(4)
