"""transfers.txt: where riders may stay aboard, and how long a change of bus takes."""

import numpy as np
import pandas as pd

from tnda_core.arrays import Ints
from tnda_core.gtfs.feed import Feed, read_once

IN_SEAT, NOT_IN_SEAT = "4", "5"
"""The kinds of row that say whether riders may stay aboard."""
_TAKES_TIME, _FORBIDDEN = 2, 3
_SIDES = ("from", "to")
_NAMES = ("stop_id", "route_id", "trip_id")
NO_TRANSFERS = pd.DataFrame({"from_group": [], "to_group": [], "minutes": []})


@read_once
def read_in_seat(feed: Feed) -> pd.DataFrame:
    """`from_trip_id`, `to_trip_id`, and whether staying aboard is `allowed`."""
    table = feed.table("transfers", optional=True)
    table = table.where(table.text("transfer_type").isin([IN_SEAT, NOT_IN_SEAT]))
    ends = {name: table.text(name).array for name in ("from_trip_id", "to_trip_id")}
    return pd.DataFrame(ends).assign(allowed=(table.text("transfer_type") == IN_SEAT).to_numpy())


@read_once
def read_transfers(feed: Feed) -> pd.DataFrame:
    """The other rows: their stop, route and trip ids on each side, and the least `minutes`.

    Those are infinite where the change is forbidden.
    """
    table = feed.table("transfers", optional=True)
    kind = table.numbers("transfer_type", [])
    least = np.nan_to_num(table.numbers("min_transfer_time", [])) / 60
    ids = {f"{side}_{name}": table.text(f"{side}_{name}") for side in _SIDES for name in _NAMES}
    minutes = np.where(kind == _FORBIDDEN, np.inf, least * (kind == _TAKES_TIME))
    return pd.DataFrame(ids).assign(minutes=minutes)[~(kind > _FORBIDDEN)]


def transfer_groups(
    rules: pd.DataFrame, stops: pd.DataFrame, trips: pd.DataFrame, stop: Ints, trip: Ints
) -> tuple[list[Ints], pd.DataFrame]:
    """Sort calls into groups that the `rules` treat alike, as arrivals and as departures.

    A call's `stop` is a row of the `stops` (stop_id and station), and its `trip` one of the `trips`
    (route_id and trip_id). Returns the calls' two groups, which are 0 where no rule holds, and the
    `minutes` from each `from_group` to each `to_group`.
    """
    groups, matches = [], []
    for side in _SIDES:
        own = rules[[f"{side}_{name}" for name in _NAMES]].set_axis(_NAMES, axis="columns")
        # Calls differ only by the routes and the trips that some rule names.
        named = trips.assign(**{x: trips[x].where(trips[x].isin(own[x]), "") for x in _NAMES[1:]})
        keys = named.groupby(list(named)).ngroup().to_numpy()[trip] * len(stops) + stop
        _, example, group = np.unique(keys, return_index=True, return_inverse=True)
        groups.append(group + 1)
        kinds = stops[["stop_id", "station"]].iloc[stop[example]].reset_index(drop=True)
        kinds = kinds.join(named.iloc[trip[example]].reset_index(drop=True))
        kinds["group"] = kinds.index + 1
        within = kinds[kinds["station"] != kinds["stop_id"]]
        kinds = pd.concat([kinds, within.assign(stop_id=within["station"])])
        found = own.reset_index(names="rule").merge(kinds, on="stop_id", suffixes=("", "_called"))
        for name in _NAMES[1:]:
            found = found[(found[name] == "") | (found[name] == found[f"{name}_called"])]
        # Of several rules for one change the most particular holds: by trips, routes, then stops.
        by_trip, by_route = (found[name] != "" for name in ("trip_id", "route_id"))
        rank = 9 * by_trip + 3 * (by_route & ~by_trip) + (found["stop_id"] != found["station"])
        matches.append(found[["rule"]].assign(**{f"{side}_group": found["group"], side: rank}))
    pairs = matches[0].merge(matches[1], on="rule").join(rules["minutes"], on="rule")
    pairs = pairs.assign(rank=pairs["from"] + pairs["to"]).sort_values(["rank", "minutes"])
    pairs = pairs.drop_duplicates(["from_group", "to_group"], keep="last")
    pairs = pairs.loc[pairs["minutes"] > 0, list(NO_TRANSFERS)]
    ruled = zip(groups, _SIDES, strict=True)
    return [group * np.isin(group, pairs[f"{side}_group"]) for group, side in ruled], pairs
