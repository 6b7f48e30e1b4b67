"""How full each route's buses are in each period: as scored, and as estimated without paths."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from tnda_core.arrays import Floats, Ints
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import BY_PERIOD
from tnda_core.solvers.improve.buses import RouteDay
from tnda_core.solvers.improve.estimates import Estimate, Estimator

_KEYS = ["route_id", "period"]
_WATCHED_SHARE = 0.5
"""Of the limit. Any hop that is so full may become the fullest."""


def hop_riders(scored: Evaluation) -> pd.DataFrame:
    """By `route_id` and `period`: each hop's `route`, `from`, `to`, `riders`, `buses`, `load`."""
    settings, ids = scored.scenario.settings, {x.number: x.route_id for x in scored.own_routes}
    hops = scored.hops[scored.hops["route"].isin(ids)]
    columns = [*zip(BY_PERIOD["riders"], BY_PERIOD["buses"], strict=True)]
    if not settings.week.whole_day:
        hops = hops.assign(buses=hops["buses_per_hour"] * settings.service.hours)
        columns = [("riders", "buses")]
    pooled = hops.groupby(["route", "from", "to"])
    by_period = {
        period: pooled[list(names)].sum().set_axis(["riders", "buses"], axis="columns")
        for period, names in enumerate(columns)
    }
    table = pd.concat(by_period, names=["period"]).query("buses > 0").reset_index()
    table["route_id"], table["load"] = table["route"].map(ids), table["riders"] / table["buses"]
    return table.set_index(_KEYS).sort_index()


class Loads:
    """By route and period of the start: the riders that its fullest hop has no room for.

    They are negative where there is room to spare.

    Attributes:
        routes: The id of each row's.
        room: The least on any of its watched hops, at the start.
    """

    def __init__(self, start: Evaluation, estimator: Estimator, most: float) -> None:
        hops, settings = hop_riders(start), start.scenario.settings
        hops = hops[hops.index.isin(estimator.start.routes, level="route_id")]
        fullest = hops["load"].groupby(_KEYS).transform("max")
        hops = hops[hops["load"] >= fullest.clip(upper=_WATCHED_SHARE * most)]
        self._most, self._days, self._settings = most, estimator.start.routes, settings
        self._firsts = np.flatnonzero(~hops.index.duplicated())
        self._index, hops = hops.index[self._firsts], hops.reset_index()
        self.routes = self._index.get_level_values("route_id").tolist()
        self._riders, self._room = hops["riders"].to_numpy(), most * hops["buses"].to_numpy()
        self.room: Floats = np.minimum.reduceat(self._room, self._firsts)
        self._rows, self._periods = hops.groupby("route_id").indices, hops["period"].to_numpy()
        self._ends = np.array([start.scenario.stop_numbers(hops[x]) for x in ("from", "to")])
        places = start.hops[["route", "pattern", "from", "to"]]
        places = places.assign(place=places.groupby(["route", "pattern"]).cumcount())
        places = places.merge(hops[["route", "from", "to", "period"]].reset_index(names="row"))
        legs = start.legs[["trip", "route", "pattern", "board", "alight"]]
        legs = legs[start.trips["riding"].to_numpy()[legs["trip"]] > 0].merge(places)
        legs = legs.query("board <= place < alight")
        cells = estimator.cells_of(legs["trip"].to_numpy(), legs["period"].to_numpy())
        shape = len(hops), estimator.start.felt.size
        self._aboard = csr_array((np.ones(len(legs), bool), (legs["row"], cells)), shape)
        self._riding = (self._aboard @ estimator.riding).clip(min=1e-9)

    def scored(self, scored: Evaluation) -> Floats:
        """A route that no longer runs has all its room."""
        hops = hop_riders(scored)
        excess = (hops["riders"] - self._most * hops["buses"]).groupby(_KEYS).max()
        return self._or_all_room(excess.reindex(self._index).to_numpy())

    def estimated(self, estimate: Estimate) -> Floats:
        """A hop's riders grow as do the trips that take it at the start."""
        riders, room = (
            self._riders * (1 + self._aboard @ estimate.more / self._riding),
            self._room * 1,
        )
        for route, rows in self._rows.items():
            if (day := estimate.routes[route]) is not self._days[route]:
                before, after = (self._buses(x, np.asarray(rows)) for x in (self._days[route], day))
                room[rows] *= np.divide(after, before, out=np.ones(len(rows)), where=before > 0)
        excess = np.where(room > 0, riders - room, np.nan)
        return self._or_all_room(np.fmax.reduceat(excess, self._firsts))

    def _or_all_room(self, excess: Floats) -> Floats:
        return np.where(np.isnan(excess), -self.room, excess)

    def _buses(self, day: RouteDay, rows: Ints) -> Floats:
        """Over some hops. One period counts each trip by its share inside, as a scoring does."""
        hops, trips, settings = day.hops, day.trips, self._settings
        edges = np.array(settings.period_edges) - settings.today.start_minute
        takes = (hops.start == self._ends[0, rows, None]) & (hops.end == self._ends[1, rows, None])
        if settings.week.whole_day:
            period = np.searchsorted(edges[1:-1], hops.arrival, "right")
            return (takes & (period == self._periods[rows, None])).sum(axis=1, dtype=float)
        inside = trips["end"].clip(*edges) - trips["start"].clip(*edges)
        return takes @ (inside / (trips["end"] - trips["start"]).clip(min=1e-9))[hops.trip]
