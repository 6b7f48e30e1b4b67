"""What the feeds run in the period: the legs of the backbone, and the timetable of today."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Bools, Ints
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.calendar import Calendar, busy_weekday, trips_table
from tnda_core.gtfs.fares import Fare, usual_fare
from tnda_core.gtfs.feed import Feed, clock, open_feed
from tnda_core.gtfs.merging import merge_feeds
from tnda_core.gtfs.service import DAY_MINUTES, FeedService, read_service
from tnda_core.gtfs.tables import read_routes, trip_ends
from tnda_core.importers.report import StepReport
from tnda_core.tables.table import quoted

Span = tuple[float, float]
"""Minutes after midnight, the start included and the end not."""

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
    """The service of these routes, or of all, on `date` or else on a busy weekday.

    If none of it leaves a stop in the window, the refusal says when it does run.
    """
    day = date or busy_weekday([feed], route_ids)
    service = read_service(
        feed, day or datetime.date.min, span[0], span[1] + _MINUTES_AFTER, route_ids
    )
    if boardings(service, span).any():
        return service
    if date is None and day is not None and day < datetime.date.max:
        # The small hours of the next date belong to the busy day's service.
        after = day + datetime.timedelta(1)
        service = read_service(feed, after, span[0], span[1] + _MINUTES_AFTER, route_ids)
        if boardings(service, span).any():
            return service
    who = "The feed has" if route_ids is None else "The chosen lines have"
    if day is None:
        raise InputError(Fault(f"{who} no service on any day.", "Check the calendar.", feed.name))
    whole = read_service(feed, day, 0, 48 * 60, route_ids)
    starts = whole.trips["start"][whole.trips["day"] == 0]
    if len(starts):
        times = f"at {_hh_mm(starts.min())}"
        if starts.max() > starts.min():
            times = f"from {_hh_mm(starts.min())} to {_hh_mm(starts.max())}"
        if starts.min() < span[0] and span[1] <= starts.max():
            before, after = starts[starts < span[0]].max(), starts[starts >= span[0]].min()
            times += f", the nearest at {_hh_mm(before)} and {_hh_mm(after)}"
        problem = f"{who} no departure {when(day, span)}. That day's trips leave {times}."
        remedy = "Choose another window (--window) or date (--date)."
    elif whole.broken:
        problem = f"{who} no trip with usable times on {day:%A} {day}."
        remedy = "In stop_times.txt, give each trip a time at both ends, running forwards."
    else:
        problem = f"{who} no service on {day:%A} {day}."
        busy = busy_weekday([feed], route_ids)
        remedy = f"Choose another date (--date), such as {busy}." if busy else "Check the calendar."
    raise InputError(Fault(problem, remedy, feed.name))


def when(day: datetime.date, span: Span) -> str:
    """A window and a day, as messages give them."""
    return f"in {_hh_mm(span[0])}-{_hh_mm(span[1])} on {day:%A} {day}"


def _hh_mm(minutes: float) -> str:
    return clock(minutes)[:-3]


def boardings(service: FeedService, span: Span) -> Bools:
    """The calls at which a rider can set out in the window."""
    calls = service.calls
    inside = calls["departure"].between(*span, inclusive="left") & calls["pickup"]
    return inside.to_numpy() & ~trip_ends(calls["trip"].to_numpy())[1]


def leaves(service: FeedService, route_ids: Collection[str], span: Span) -> bool:
    """Whether a rider can set out on any of these routes in the window."""
    trips = service.calls["trip"][boardings(service, span)]
    return bool(service.trips["route_id"].iloc[trips].isin(route_ids).any())


def station_calls(service: FeedService, span: Span) -> pd.DataFrame:
    """trip, stop_id, line and is_bus, for the calls that riders who set out in the window use."""
    calls, board = service.calls, pd.Series(boardings(service, span))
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
    used = service.trips.iloc[service.calls["trip"][boardings(service, span)].unique()]
    account = report.account("timetabled trips of the chosen lines")
    listed = trips_table(feed, route_ids).text("trip_id")
    left = listed[~listed.isin(used["trip_id"])]
    broken, repeated = left.isin(service.broken), left.isin(service.repeated)
    account.read += len(listed)
    account.kept += used["trip_id"].nunique()
    account.drop("no departure in the window on that day", (~broken & ~repeated).sum())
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
    on = at = np.flatnonzero(boardings(service, span) & placed)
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


# Riders who set out at the period's end need the trips of the hours after it.
_MINUTES_KEPT_AFTER = 360


@dataclass(frozen=True, eq=False)
class TodaysFeed:
    """What runs today, in the planning period."""

    data: bytes
    """The merged feed's zip."""
    span: Span
    service: FeedService
    """The merged feed's trips in the `span`."""
    kept_routes: tuple[str, ...]
    """The ids, in the merged feed, of the routes that are the backbone."""
    served: Mapping[str, pd.DataFrame]
    """For each feed's name, the stops at which it calls in the `span`."""
    fare: Fare | None

    @property
    def when(self) -> str:
        """The period and the day, as messages give them."""
        return when(self.service.date, self.span)

    @property
    def has_buses(self) -> bool:
        """Whether any bus is under way in the `span`, so that today has a cost."""
        return bool(
            (self.buses["end"].clip(*self.span) > self.buses["start"].clip(*self.span)).any()
        )

    @property
    def buses(self) -> pd.DataFrame:
        """The rows of `service.trips` that a design would replace."""
        return self.service.bus_trips(self.kept_routes)


def services_today(
    feeds: Sequence[Feed], date: datetime.date | None, span: Span
) -> dict[Feed, FeedService]:
    """Each feed's service on `date`, or else on a busy weekday that they share."""
    if date is None and (date := busy_weekday(feeds)):
        for feed in feeds:
            runs = trips_table(feed).text("service_id").isin(Calendar(feed).services_on(date))
            if not runs.any() and (own := busy_weekday([feed])):
                problem = (
                    f"The feeds have no day of service in common. This one runs on {own}, but not "
                    f"on {date}."
                )
                raise InputError(Fault(problem, "Give feeds of the same season.", feed.name))
    return {feed: service_in_window(feed, date, span) for feed in feeds}


def read_timetable(
    services: Mapping[Feed, FeedService],
    kept: Mapping[Feed, list[str]],
    span: Span,
    report: StepReport,
) -> TodaysFeed:
    """Merge the feeds of `services`. `kept` has the ids of each one's backbone routes."""
    feeds, date = list(services), next(iter(services.values())).date
    for feed, service in services.items():
        _report_feed(feed, service, kept.get(feed, []), span, report)
    zones = {
        zone for f in feeds for zone in f.table("agency", optional=True).text("agency_timezone")
    }
    if len(zones - {""}) > 1:
        report.warnings.append(
            f"The feeds name different time zones ({', '.join(sorted(zones - {''}))}). Their times "
            "were all read by one clock."
        )
    merged = merge_feeds(feeds, date, max(DAY_MINUTES, span[1] + _MINUTES_KEPT_AFTER))
    service = read_service(open_feed(merged.data, " and ".join(f.name for f in feeds)), date, *span)
    if len(feeds) > 1:
        report.warnings += [warning for warning in service.warnings if "repeat" in warning]
    kept_routes = [
        new[old] for feed, new in zip(feeds, merged.route_ids, strict=True)
        for old in kept.get(feed, []) if old in new
    ]  # fmt: skip
    served = {feed.name: _served(own, span) for feed, own in services.items()}
    return TodaysFeed(merged.data, span, service, tuple(kept_routes), served, usual_fare(services))


def _served(service: FeedService, span: Span) -> pd.DataFrame:
    calls = service.calls[service.calls["trip"].map(service.trips["start"]) < span[1]]
    return service.stops.iloc[calls["stop"].unique()].dropna(subset="stop_lat")


def _report_feed(
    feed: Feed, service: FeedService, kept: list[str], span: Span, report: StepReport
) -> None:
    """Say what of the feed is not taken as the planner might expect."""
    report.warnings += service.warnings
    running = service.routes.loc[service.trips["route_id"].unique()]
    if (running["mode"] == "other").all():
        problem = f"The feed has only taxi, air or other such routes {when(service.date, span)}."
        raise InputError(Fault(problem, "Leave it out, or check route_type.", feed.name))
    replaced = running[~running.index.isin(kept)]
    for mode, fate in (
        ("rail", "are not in the backbone, so they are priced as buses and a design replaces them"),
        ("other", "are neither bus nor rail, and were left out of today's timetable"),
    ):
        if len(names := replaced["name"][replaced["mode"] == mode]):
            listed = ", ".join(map(quoted, names.head(15)))
            report.warnings.append(f"{feed.name}: the routes {listed} {fate}.")
    if service.broken:
        report.warnings.append(
            f"{feed.name}: {len(service.broken):,} trips, such as {quoted(service.broken[0])}, "
            "have stop times that are missing or run backwards. They count in neither today's "
            "service nor its cost."
        )
