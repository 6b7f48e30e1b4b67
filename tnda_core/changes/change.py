"""What all changes have in common: the trips that one selects, and the stops that it names."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from tnda_core.changes.times import Days, Time, days_text, require_order, seconds_of, time_text
from tnda_core.changes.trips import BusTrip, ChangedFeed
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.calendar import DAY_KINDS
from tnda_core.parts import Part
from tnda_core.tables.table import did_you_mean, quoted
from tnda_core.units import counted

Id = Annotated[str, Field(min_length=1)]
ID_TAKEN = "The id was taken. To select by name, give route_name."
_FIVE_MINUTES = 300


class Found(NamedTuple):
    """What a change names, as it stands when the change's turn comes."""

    feed: ChangedFeed
    route_id: str
    selected: list[BusTrip]
    others: list[BusTrip]
    """The rest of the route's trips. One that is selected on some of its days is in both lists."""

    @property
    def shown(self) -> list[BusTrip]:
        """The selected trips of the day that is scored, or else those of one other day."""
        dates = self.selected[0].dates if self.selected else 0
        on_the_day = [trip for trip in self.selected if trip.dates & self.feed.day]
        return on_the_day or [trip for trip in self.selected if trip.dates & dates & -dates]

    def words(self, direction: int | None) -> str:
        """As "Route 1", or with a direction as "Route 1 to Central"."""
        words = route_words(self.feed, self.route_id)
        ends = [x.stops[-1] for x in (*self.selected, *self.others) if x.direction == direction]
        return f"{words} to {self.feed.stop_name(max(ends, key=ends.count))}" if ends else words


class Change(Part):
    """One change to some trips of a route. It finds what it names, and is then made.

    Attributes:
        type: Which of the seven kinds it is.
        route: A route's id, or else its short name.
        route_name: In place of `route`, to select by name alone.
        direction: 0 or 1, as the feed has them. None selects both.
        days: The kinds of day.
        start: It selects the trips that set out at or after this time.
        end: And before this one.
        trips: The ids of single trips.
    """

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    type: str
    route: Id | None = None
    route_name: Id | None = None
    direction: int | None = Field(None, ge=0, le=1)
    days: Days = DAY_KINDS
    start: Time | None = None
    end: Time | None = None
    trips: tuple[Id, ...] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _selects(self) -> Self:
        if (self.route is None) == (self.route_name is None):
            raise InputError("Give either route or route_name.")
        require_order(self.start, self.end)
        return self

    @model_serializer(mode="wrap")
    def _as_it_was_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        usual = {key: field.default for key, field in type(self).model_fields.items()}
        given = (key for key in usual if key == "type" or getattr(self, key) != usual[key])
        values = dump(self)
        return {key: values[key] for key in given if key in values}

    @property
    def stop_ids(self) -> Sequence[str]:
        """Those of the feed's stops that it names."""
        return ()

    @abstractmethod
    def applied(self, found: Found) -> list[BusTrip]:
        """What runs in place of the selected trips."""

    @abstractmethod
    def sentence(self, found: Found) -> str:
        """The change in a planner's words."""

    def find(self, feed: ChangedFeed) -> Found:
        """Look up all that it names. One error tells of everything that the feed lacks."""
        faults = [
            Fault(f"The feed has no stop {quoted(stop)}.", "Use the ids of its stops.txt.")
            for stop in self.stop_ids
            if not feed.stops_called(stop)
        ]
        route_id = find_route(feed, self.route or self.route_name or "", faults, self.route is None)
        self._find_more(feed, faults)
        if route_id is not None:
            trips = feed.trips_of(route_id)
            known = {name for trip in trips for name in _names(trip)}
            faults += [
                Fault(f"{route_words(feed, route_id)} has no trip {quoted(trip)}.")
                for trip in self.trips or ()
                if trip not in known
            ]
        refuse(faults)
        found = Found(feed, route_id or "", [], [])
        for trip in trips:
            dates = self._dates_of(feed, trip) if self._is_in_window(trip) else 0
            dates *= self._concerns(feed, trip)
            if dates:
                found.selected.append(trip if dates == trip.dates else replace(trip, dates=dates))
            if dates != trip.dates or not dates:
                found.others.append(replace(trip, dates=trip.dates & ~dates) if dates else trip)
        self._require_trips(found)
        return found

    def _find_more(self, feed: ChangedFeed, faults: list[Fault]) -> None:
        """Add a fault for anything else that this kind of change names in vain."""

    def _concerns(self, feed: ChangedFeed, trip: BusTrip) -> bool:
        """Whether this kind of change has anything to do to a trip."""
        return True

    def _dates_of(self, feed: ChangedFeed, trip: BusTrip) -> int:
        """Those on which the trip is selected, whatever its time."""
        is_named = self.trips is None or not _names(trip).isdisjoint(self.trips)
        if self.route != trip.route_id and self.route in feed.route_of:
            is_named &= feed.listed_route(trip) == self.route
        if not is_named or self.direction not in (None, trip.direction):
            return 0
        return trip.dates & feed.calendar.dates(trip.service_id, self.days)

    def _is_in_window(self, trip: BusTrip) -> bool:
        is_early = self.start is not None and trip.start < seconds_of(self.start)
        return not is_early and (self.end is None or trip.start < seconds_of(self.end))

    def _require_trips(self, found: Found) -> None:
        if not found.selected:
            self._refuse_empty(found, self._window_words)

    def _refuse_empty(self, found: Found, which: str) -> None:
        way = "" if self.direction is None else f" in direction {self.direction}"
        route = route_words(found.feed, found.route_id)
        problem = f"It selects nothing: {route} has no trip{way}{which}{days_text(self.days)}."
        if not found.feed.published.trips_of(found.route_id):
            raise InputError(f"{route} has no fixed trips. Empty runs and service on demand stay.")
        raise InputError(problem if found.others else f"{route} has no trips left to change.")

    @property
    def _window_words(self) -> str:
        if self.start and self.end:
            return f" from {self.start} to {self.end}"
        if not self.start:
            return f" before {self.end}" * bool(self.end)
        # A window from 20:01 is there to keep the bus of 20:00.
        if seconds_of(self.start) % _FIVE_MINUTES == 60:
            return f" after {time_text(seconds_of(self.start) - 60)}"
        return f" from {self.start} onwards"

    def _who(self, found: Found) -> str:
        """The route, with its direction if the change has one, or the id of the part it names."""
        is_part = found.feed.route_of.get(self.route or "", self.route) != self.route
        return found.words(self.direction) + f" ({self.route} only)" * is_part

    def _when(self, found: Found) -> str:
        """The trips, the window and the days, where the change does not take them all."""
        shown = found.shown
        if len(shown) == 1 and (self.trips or (self.start and self.end)):
            which = f", the {time_text(shown[0].start)} trip"
        else:
            which = f", {counted(len(shown), 'trip')}" if self.trips else self._window_words
        return which + days_text(self.days)


def _names(trip: BusTrip) -> set[str]:
    """All the runs of a trip in frequencies.txt go by its id too."""
    return {trip.key, trip.source} if trip.repeats else {trip.key}


def find_route(
    feed: ChangedFeed, asked: str, faults: list[Fault], by_name: bool = False
) -> str | None:
    """The id of the route with this id, or else with this name. If none has, a fault is added."""
    routes = feed.routes
    named = routes.index[routes["short_name"].str.casefold() == asked.casefold()]
    if not by_name and (route_id := feed.route_of.get(asked, asked)) in routes.index:
        if len(named.drop(route_id, errors="ignore")):
            feed.warnings.append(
                f"{quoted(asked)} is the id of {route_words(feed, route_id)} and the name of "
                f"another route. {ID_TAKEN}"
            )
        return route_id
    if named.empty:
        names = routes[["name", "long_name"]].map(str.casefold)
        named = routes.index[(names == asked.casefold()).any(axis="columns")]
    if len(named) == 1:
        return str(named[0])
    if len(named):
        problem = f"{len(named)} routes are called {quoted(asked)}."
        faults.append(Fault(problem, f"Give an id: {', '.join(map(quoted, named[:10]))}."))
    else:
        remedy = f"{did_you_mean(asked, routes['name'])}Use an id or a name from its routes.txt."
        faults.append(Fault(f"The feed has no route {quoted(asked)}.", remedy))
    return None


def route_words(feed: ChangedFeed, route_id: str) -> str:
    """As "Route 331"."""
    name = str(feed.routes["name"][route_id])
    return name if name.lower().startswith(("route", "line")) else f"Route {name}"
