"""The last step, by which today shows the counts: too many riders go, and too few are added."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logit

from tnda_core.arrays import Floats
from tnda_core.importers.calibration.riders import TodaysRiders
from tnda_core.importers.demand.thinning import gathered, least_whole, rounded
from tnda_core.model.timetable.unexplained import direct_rides
from tnda_core.scenario import markets
from tnda_core.scenario.periods import PERIODS, TIMING

_RIDING = 0.2
"""Of an unexplained trip's travellers. The others are there for more buses to win."""
_LEAST_FACTOR = 1e-4
_ROWS_A_TRIP, _FEWEST_ROWS, _FEWEST_A_ROUTE = 0.06, 4000, 100
_ANYWHERE = 0.1
"""The share of a count by stop or period that draws unexplained riders, however well it is met."""


def scaled_down(riders: TodaysRiders, counted: Floats) -> Floats:
    """The least change to the trips' riders that leaves no route with more than its count."""
    routes = np.flatnonzero(~np.isnan(counted))
    riding, most = riders.riding.sum(axis=1), counted[routes]
    each = (riders.on_routes[:, routes] / riding.clip(min=1e-300)[:, None]).tocsr()
    unit = np.sqrt(riding @ each + most + 1e-9)

    # The change of least relative entropy has one factor a route, and those minimise this.
    def dual(scaled: Floats) -> tuple[float, Floats]:
        left = riding * np.exp(each @ (scaled / unit))
        return left.sum() - scaled / unit @ most, (left @ each - most) / unit

    bounds = [(3 * np.log(_LEAST_FACTOR) * size, 0) for size in unit]
    options = {"ftol": 1e-13, "gtol": 1e-4}
    found = minimize(dual, np.zeros(len(unit)), jac=True, bounds=bounds, options=options)
    return np.exp(each @ (found.x / unit)).clip(min=_LEAST_FACTOR)


def unexplained_trips(
    riders: TodaysRiders, lacking: Floats, at_calls: pd.DataFrame, by_period: Floats
) -> pd.DataFrame:
    """Rows of trips that put the boardings `lacking` on each route, between the route's own stops.

    They go by its departures, and to where and when the counts show most missing. `at_calls` has
    the counted `boardings` and `alightings`, and `by_period` those by route, or else NaN.
    """
    model, settings = riders.model, riders.model.settings
    rides = _rides(riders)
    rides = rides[
        (lacking[rides["route"]] > 0) & (rides["minutes"] < settings.riders.stranded_minutes)
    ]
    route, period = rides["route"].to_numpy(), rides["period"].to_numpy()
    # A route with no ride longer than a walk keeps its riders unexplained, and not in the demand.
    weight = rides["own"].to_numpy(float) * (rides["km"] > settings.walking.max_km).to_numpy()
    modelled = riders.by_period()
    offered = np.bincount(period, weight, len(PERIODS)).clip(min=1)
    weight *= ((modelled.sum(axis=0) + 1) / offered)[period]
    missing = _missing(by_period, modelled)[route, period]
    weight = np.where(np.isnan(missing), weight, missing * _shares(weight, rides, "period"))
    calls, boarding = pd.MultiIndex.from_frame(riders.calls), riders.at_calls.sum(axis=0)
    # Over a day, about as many get off at a stop as get on there.
    leaving = at_calls["alightings"].fillna(at_calls["boardings"])
    for end, counted in (("origin", at_calls["boardings"]), ("destination", leaving)):
        call = calls.get_indexer(pd.MultiIndex.from_frame(rides[["route", end]]))
        missing = pd.Series(_missing(counted.to_numpy(), boarding)[call])
        weight *= missing.fillna(missing.groupby(route).transform("mean")).fillna(1).to_numpy()
    worth = lacking[route] * _shares(weight, rides)
    least = least_whole(worth, max(_ROWS_A_TRIP * len(model.trips), _FEWEST_ROWS))
    for each, own in rides.groupby("route").indices.items():
        finest = min(least, lacking[each] / _FEWEST_A_ROUTE)
        worth[own] *= gathered(worth[own], finest, np.zeros(1, np.int64), np.arange(len(own)))
    riding = lacking[route] * _shares(worth, rides)
    return _as_trips(riders, rides.assign(riding=riding)[riding > 0])


def _rides(riders: TodaysRiders) -> pd.DataFrame:
    """By route, stops and period: the ride, the route's `own` departures and `every` route's."""
    visits, board, alight, key = direct_rides(riders.buses)
    start, end = visits.iloc[board], visits.iloc[alight]
    rides = pd.DataFrame(
        {
            "route": riders.routes.index.get_indexer(visits["route_id"])[board],
            "origin": start["stop"].to_numpy(),
            "destination": end["stop"].to_numpy(),
            "period": start["period"].to_numpy(),
            "minutes": end["arrival"].to_numpy() - start["departure"].to_numpy(),
        }
    )
    rides["every"] = rides.groupby(key)["route"].transform("size")
    sums = {"own": ("every", "size"), "every": ("every", "first"), "minutes": ("minutes", "mean")}
    keys = ["route", "origin", "destination", "period"]
    rides = rides[rides["route"] >= 0].groupby(keys, as_index=False).agg(**sums)
    return rides.assign(km=riders.model.walking_km(*rides[keys[1:3]].to_numpy().T))


def _missing(counted: Floats, modelled: Floats) -> Floats:
    return (counted - modelled).clip(min=0) + _ANYWHERE * counted + 1e-6


def _shares(values: Floats, rides: pd.DataFrame, *by: str) -> Floats:
    """Each ride's share of its route's values, or of those that are alike `by` a column too."""
    keys = [rides[name].to_numpy() for name in ("route", *by)]
    return values / pd.Series(values).groupby(keys).transform("sum").to_numpy().clip(min=1e-300)


def _as_trips(riders: TodaysRiders, rides: pd.DataFrame) -> pd.DataFrame:
    """The methods find paths for these by the logit model, so each gets about the right bias."""
    scenario, settings, terms = riders.scenario, riders.model.settings, riders.model.rules.terms
    origin, destination, period = rides[["origin", "destination", "period"]].to_numpy().T
    wait = np.diff(settings.period_edges)[period] / rides["every"].to_numpy() / 2
    felt = rides["minutes"].to_numpy() + wait.clip(max=settings.riders.stranded_minutes / 2)
    drive = scenario.travel_between(origin, destination)[1]
    bias = terms.per_minute * (drive - felt) - terms.reluctance - logit(_RIDING)
    ids = scenario.stops["stop_id"].array
    columns = {
        "origin": ids.take(origin),
        "destination": ids.take(destination),
        "riders": rounded(rides["riding"].to_numpy() / _RIDING / settings.demand.multiplier, 6),
        "kind": "latent",
        "group": markets.UNEXPLAINED.title(),
        TIMING: pd.array(PERIODS, "str").take(period),
        markets.MARKET: markets.UNEXPLAINED,
        markets.OWN_BIAS: bias.round(4),
        markets.RIDING_TODAY: _RIDING,
        markets.ROUTE: riders.routes.index.array.take(rides["route"].to_numpy()),
        markets.DEPARTURES: rides["every"].to_numpy(),
        markets.ROUTE_DEPARTURES: rides["own"].to_numpy(),
    }
    return pd.DataFrame(columns)
