"""The seven kinds of change by their names in a design, and making a list of them in order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from tnda_core.changes.change import Change, route_words
from tnda_core.changes.service import Join, NewHeadway, Remove, Shift
from tnda_core.changes.trips import ChangedFeed
from tnda_core.changes.ways import Reroute, Skip, Speed
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.routes import of_other_agencies
from tnda_core.tables.table import did_you_mean, quoted

KINDS: dict[str, type[Change]] = {
    kind.model_fields["type"].default: kind
    for kind in (Remove, NewHeadway, Shift, Speed, Skip, Reroute, Join)
}


def as_change(given: Any) -> Change:
    """A change from its keys and values, as JSON has them."""
    if isinstance(given, Change):
        return given
    if not isinstance(given, Mapping):
        raise ValueError('It should be an object such as {"type": "remove", "route": "12"}')
    if (kind := str(given.get("type"))) not in KINDS:
        problem = f"The type is {quoted(kind)}." if "type" in given else "The type is missing."
        raise InputError(Fault(problem, f"{did_you_mean(kind, KINDS)}Use {', '.join(KINDS)}."))
    return KINDS[kind](**{str(key): value for key, value in given.items() if value is not None})


def make_changes(
    feed: ChangedFeed, changes: Sequence[Change], kept: Sequence[str], agencies: Sequence[str]
) -> list[str]:
    """Make each in its turn, and return their sentences. One error tells of all that fail.

    The `kept` routes cannot be changed, since a scenario's backbone stands for them. Nor can
    those of any but the planner's own `agencies`.
    """
    sentences, faults = [], []
    for number, change in enumerate(changes, 1):
        try:
            found = change.find(feed)
            route = route_words(feed, found.route_id)
            if not set(kept).isdisjoint(feed.routes["ids"][found.route_id]):
                problem = f"{route} is kept as the backbone, whose times the scenario fixes."
                raise InputError(Fault(problem, "Import the feed with it as a bus route."))
            if found.route_id in of_other_agencies(feed.routes, agencies):
                problem = f"{route} is run by {feed.routes['agency'][found.route_id]}."
                raise InputError(Fault(problem, "Only your own agencies' routes can be changed."))
            trips = change.applied(found)
            if any(
                trip.calls["arrival"][0] + trip.shift < -feed.published.schedule.ahead
                for trip in trips
            ):
                problem = f"A trip of {route} would leave before midnight, on the day before."
                raise InputError(Fault(problem, "Leave the first trips out, with start."))
        except InputError as error:
            lead = f"Change {number} ({change.type}): "
            faults += [replace(fault, problem=lead + fault.problem) for fault in error.faults]
            continue
        sentences.append(change.sentence(found))
        feed.changed[found.route_id] = [*found.others, *trips]
    refuse(faults)
    return sentences
