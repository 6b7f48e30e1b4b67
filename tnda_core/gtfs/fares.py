"""What an adult usually pays for one ride, by a feed's fares."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from tnda_core.errors import InputError
from tnda_core.gtfs.feed import Feed

# GTFS has no field that marks a concession or a pass, so only its name tells.
_NOT_AN_ADULT_SINGLE = (
    "senior|elder|child|youth|student|disab|reduc|discount|concession|half|medicare|veteran"
    "|(?<![a-z])(?:day)?pass(?!e)|(?<![a-z])day|daily|week(?!day)|month|annual|upgrade|^transfer"
)


class Fare(NamedTuple):
    """A price, its currency's ISO code, and the name of the feed that gives it."""

    price: float
    currency: str
    feed: str


def usual_fare(routes: Mapping[Feed, pd.Series]) -> Fare | None:
    """The adult single fare on most trips, given their `routes`, if any fares can be read."""
    trips = Counter[Fare]()
    for feed, route_ids in routes.items():
        # A feed is of use without its fares, and the import says when it assumes one.
        with suppress(InputError):
            fares = _adult_singles(feed)
            for route, count in route_ids.value_counts().items():
                own = fares[fares["route"] == route]
                if len(offered := own if len(own) else fares[fares["route"] == ""]):
                    first = offered.iloc[0]
                    trips[Fare(float(first["price"]), first["currency"], feed.name)] += count
    return max(trips, key=trips.__getitem__, default=None)


def _adult_singles(feed: Feed) -> pd.DataFrame:
    """price, currency and route, which is blank for any. The cheapest that is not free is first."""
    table = feed.table("fare_attributes", optional=True)
    columns = ("fare_id", "price", "currency_type")
    if not len(table):
        table = feed.table("fare_products", optional=True)
        columns = ("fare_product_id", "amount", "currency")
    ids, price = table.text(columns[0]), table.numbers(columns[1], [])
    names = ids + " " + table.text("fare_product_name") + " " + table.text("rider_category_id")
    fares = pd.DataFrame(
        {"id": ids, "price": price, "currency": table.text(columns[2]).str.upper()}
    )
    fares = fares[(price >= 0) & ~names.str.contains(_NOT_AN_ADULT_SINGLE, case=False)]
    rules = feed.table("fare_rules", optional=True)
    routes = pd.DataFrame({"id": rules.text("fare_id"), "route": rules.text("route_id")})
    fares = fares.merge(routes.drop_duplicates(), how="left", on="id").fillna({"route": ""})
    return fares.sort_values("price", key=lambda prices: prices.mask(prices == 0))
