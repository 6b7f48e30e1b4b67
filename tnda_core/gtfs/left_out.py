"""The part of a feed that is no fixed service, in words. It is neither ridden nor paid for."""

from collections.abc import Iterator

import pandas as pd

from tnda_core.gtfs.service import FeedService, Span
from tnda_core.units import counted

_MOST_NAMED = 8


def hours_in(span: Span, trips: pd.DataFrame) -> pd.Series:
    """Of each trip, within a span of minutes."""
    return (trips["end"].clip(*span) - trips["start"].clip(*span)) / 60


def empty_running(service: FeedService, span: Span) -> Iterator[str]:
    """A design pays for no empty running, so today does not either."""
    empty = service.trips[service.trips["kind"] == "empty"]
    if told := _described(service, empty, span, "run"):
        yield f"Nobody may ride {told}. That is empty running, and is not in today's cost."


def on_demand(service: FeedService, span: Span) -> Iterator[str]:
    """Service that riders have and the model lacks."""
    booked = service.trips[service.trips["kind"] == "booked"]
    zones = service.on_demand.fillna({"start": span[0], "end": span[1]})
    for trips, what in ((booked, "Buses that run only when booked"), (zones, "On-demand zones")):
        if told := _described(service, trips, span, "trip"):
            yield (
                f"{what} are neither scored nor paid for: {told}. Riders who have that service may "
                "count as stranded."
            )


def _described(service: FeedService, trips: pd.DataFrame, span: Span, what: str) -> str:
    """As "4 runs of route 1, with 1.7 hours in the period"."""
    trips = trips[(trips["end"] >= span[0]) & (trips["start"] < span[1])]
    names = service.routes["name"][trips["route_id"].unique()]
    routes = f"route{'s' * (len(names) > 1)} {', '.join(names.head(_MOST_NAMED))}"
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    hours = f"{hours_in(span, trips).sum():,.1f} hours in the period"
    return f"{counted(len(trips), what)} of {routes}{more}, with {hours}" if len(trips) else ""
