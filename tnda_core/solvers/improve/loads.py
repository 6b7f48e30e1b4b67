"""How full each route's buses are in each period: as scored, and as estimated without paths."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from tnda_core.arrays import Floats
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import BY_PERIOD
from tnda_core.solvers.improve.buses import RouteDay
from tnda_core.solvers.improve.estimates import Estimate, Estimator


def busiest_hops(scored: Evaluation) -> pd.DataFrame:
    """By `route_id` and `period`: the fullest hop's `route`, `from`, `to`, `riders` and `buses`."""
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
    fullest = table.groupby(["route_id", "period"])["load"].idxmax()
    return table.loc[fullest].set_index(["route_id", "period"])


class Loads:
    """The riders that each route's busiest hop has no room for, in each period of the start.

    They are negative where there is room to spare.

    Attributes:
        room: On each of those hops, at the start.
    """

    def __init__(self, start: Evaluation, estimator: Estimator, most: float) -> None:
        hops, settings = busiest_hops(start), start.scenario.settings
        self._hops = hops = hops[hops.index.isin(estimator.start.routes, level="route_id")]
        self._most, self._days = most, estimator.start.routes
        self.room: Floats = most * hops["buses"].to_numpy()
        self._ends = np.column_stack([start.scenario.stop_numbers(hops[x]) for x in ("from", "to")])
        self._edges = np.array(settings.period_edges) - settings.today.start_minute
        places = start.hops[["route", "pattern", "from", "to"]]
        places = places.assign(place=places.groupby(["route", "pattern"]).cumcount())
        rows = hops.reset_index()[["route", "from", "to", "period"]].reset_index(names="row")
        places = places.merge(rows)
        legs = start.legs[["trip", "route", "pattern", "board", "alight"]].merge(places)
        legs = legs.query("board <= place < alight")
        cells = estimator.cells_of(legs["trip"].to_numpy(), legs["period"].to_numpy())
        shape = len(hops), estimator.start.felt.size
        self._aboard = csr_array((np.ones(len(legs), bool), (legs["row"], cells)), shape)
        self._riding = (self._aboard @ estimator.riding).clip(min=1e-9)

    def scored(self, scored: Evaluation) -> Floats:
        """A route that no longer runs has all its room."""
        hops = busiest_hops(scored).reindex(self._hops.index)
        excess = (hops["riders"] - self._most * hops["buses"]).to_numpy()
        return np.where(np.isnan(excess), -self.room, excess)

    def estimated(self, estimate: Estimate) -> Floats:
        """A hop's riders grow as do the trips that take it at the start."""
        riders = self._hops["riders"].to_numpy() * (1 + self._aboard @ estimate.more / self._riding)
        factors = np.ones(len(riders))
        for row, (route, period) in enumerate(self._hops.index):
            if (day := estimate.routes[route]) is not self._days[route]:
                before, after = (self._buses(x, row, period) for x in (self._days[route], day))
                factors[row] = after / before if before else 1
        return np.where(factors, riders - self.room * factors, -self.room)

    def _buses(self, day: RouteDay, row: int, period: int) -> int:
        hops, (start, end), edges = day.hops, self._ends[row], self._edges[period : period + 2]
        is_inside = (edges[0] <= hops.arrival) & (hops.arrival < edges[1])
        return int((is_inside & (hops.start == start) & (hops.end == end)).sum())
