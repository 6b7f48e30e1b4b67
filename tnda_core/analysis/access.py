"""Access: what can be reached from each stop in a given time, and who lives near frequent service.

A travel time here is by the clock and by the quickest path, which a rider who minds walking or
changing might not take. It is the mean over setting out at each minute of the period.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.cache import Arrays, cached_arrays, digest
from tnda_core.errors import InputError
from tnda_core.limits import check_memory
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.labels import MINUTES, TOLERANCE
from tnda_core.model.model import Model
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.plan import runs_in_a_feed
from tnda_core.model.timetable.router import UNWATCHED, Block, Router, Watch
from tnda_core.model.timetable.scoring import access_of, timetable_of
from tnda_core.model.zones import Access, walks_between, zone_members
from tnda_core.scenario.periods import PERIOD_NAMES, PERIODS, busiest_period
from tnda_core.scenario.scenario import Scenario
from tnda_core.units import Figure, change_text

THRESHOLDS = (30, 45, 60)
FREQUENT_BUSES_PER_HOUR = 4.0
NEAR_KM = 0.8
"""The walk to frequent service, in a scenario in which nobody walks."""
_BY_THE_CLOCK = {
    "riders.walk_weight": 1.0,
    "riders.wait_weight": 1.0,
    "riders.first_wait_weight": None,
    "riders.transfer_minutes": 0.0,
    "costs.theta": 1 - 1e-9,
}


def period_shown(scenario: Scenario) -> int:
    """The place of the period that access is given for. Of a whole day's, it is the busiest."""
    return PERIODS.index(busiest_period(scenario)) if scenario.settings.week.whole_day else 0


class Counts(NamedTuple):
    """How many there are of something at each of the scenario's stops."""

    name: str
    """What is counted, for a label: "jobs", "trip ends", "people" or "trip origins"."""
    at_stop: Floats


def opportunities(scenario: Scenario) -> Counts:
    """The stops' `jobs`, or else the travellers whose trips end there."""
    return _counts(scenario, "jobs", "jobs", "destination", "trip ends")


def residents(scenario: Scenario) -> Counts:
    """The stops' `population`, or else the travellers whose trips start there."""
    return _counts(scenario, "population", "people", "origin", "trip origins")


def _counts(scenario: Scenario, column: str, name: str, end: str, other_name: str) -> Counts:
    stops, trips = scenario.stops, scenario.trips
    if column in stops:
        blank = stops[column].isna() | (stops[column] == "")
        counts = pd.to_numeric(stops[column].mask(blank, "0"), errors="coerce").to_numpy(float)
        if (bad := ~(np.isfinite(counts) & (counts >= 0))).any():
            stop, value = stops.loc[bad, ["stop_id", column]].iloc[0]
            raise InputError(f"Stop {stop!r} has {value!r} for {column}. Give a count, or a blank.")
        if counts.any():
            return Counts(name, counts)
    riders = trips["riders"] * scenario.settings.demand.multiplier
    counts = np.bincount(scenario.stop_numbers(trips[end]), riders, len(stops))
    return Counts(other_name, counts.astype(float))


def reach(
    scored: Evaluation, minutes: Sequence[float] = THRESHOLDS, watch: Watch = UNWATCHED
) -> pd.DataFrame:
    """By stop id: the `opportunities` within each of these travel times, in a column each."""
    times, counts = _travel_minutes(scored, watch), opportunities(scored.scenario).at_stop
    reached = {most: [counts[row <= most].sum() for row in times] for most in minutes}
    return pd.DataFrame(reached, pd.Index(scored.scenario.stops["stop_id"]))


def travel_times(scored: Evaluation, stop_id: str, watch: Watch = UNWATCHED) -> pd.Series:
    """By stop id: the minutes from one stop, or NaN where there is never a usable path."""
    scenario = scored.scenario
    if (origin := scenario.stop_numbers([stop_id])[0]) < 0:
        raise InputError(f"{stop_id!r} is not one of the scenario's stops.")
    minutes = _travel_minutes(scored, watch)[origin].astype(float)
    return pd.Series(minutes, pd.Index(scenario.stops["stop_id"]), name="minutes")


def near_frequent_service(
    scored: Evaluation, buses_per_hour: float = FREQUENT_BUSES_PER_HOUR
) -> pd.Series:
    """By stop id: whether it is within a walk of a stop with frequent service.

    That is a stop where so many buses an hour pick up for one next stop, on any routes, or a
    station of the backbone with a wait as short as theirs.
    """
    scenario, hops = scored.scenario, scored.hops
    if runs_in_a_feed(scenario, scored.design):
        start, end = scenario.settings.period_edges[period_shown(scenario) :][:2]
        runs = FeedBuses(Model(scenario), scored.design).departures((start, end))
        buses = 60 * runs / (end - start)
    else:
        ends = [scenario.stop_numbers(hops[end]) for end in ("from", "to")]
        buses = hops["buses_per_hour"].groupby(ends).sum()
    busy = buses[buses >= buses_per_hour - TOLERANCE].index.get_level_values(0)
    backbone = scenario.backbone
    stations = backbone["from"][backbone["wait_minutes"] <= 30 / buses_per_hour + TOLERANCE]
    frequent = np.union1d(busy, scenario.stop_numbers(stations)).astype(np.int64)
    walk = {"walking.max_km": scenario.settings.walking.max_km or NEAR_KM}
    every = np.arange(len(scenario.stops))
    near = walks_between(Model(scenario.with_settings(walk)), every, frequent)[0]
    return pd.Series(np.isin(every, near), pd.Index(scenario.stops["stop_id"]), name="frequent")


class AccessChange(NamedTuple):
    """Access under two networks on one scenario.

    Attributes:
        stops: By stop id: `people`, and for "before" and "after" the columns such as `before_30`
            (the opportunities within 30 minutes) and `before_frequent`.
        summary: A row for each `measure`, with its value `before` and `after`, and its `unit`: the
            opportunities that the mean person reaches, and the share near frequent service.
    """

    stops: pd.DataFrame
    summary: pd.DataFrame


def access_change(before: Evaluation, after: Evaluation, watch: Watch = UNWATCHED) -> AccessChange:
    """Set the access under one network, usually today's, beside that under another."""
    people, what = residents(after.scenario), opportunities(after.scenario).name
    stops = pd.DataFrame({"people": people.at_stop}, pd.Index(after.scenario.stops["stop_id"]))
    for done, (side, scored) in enumerate({"before": before, "after": after}.items()):
        reached = reach(scored, watch=watch.part(done, 2))
        stops = stops.join(reached.join(near_frequent_service(scored)).add_prefix(f"{side}_"))
    means = stops.astype(float).mul(stops["people"], axis="index").sum() / stops["people"].sum()
    rows = [(f"{what.capitalize()} within {most} minutes", str(most), what) for most in THRESHOLDS]
    rows.append((f"Share of {people.name} near frequent service", "frequent", "share"))
    summary = [(text, means[f"before_{key}"], means[f"after_{key}"], u) for text, key, u in rows]
    return AccessChange(
        stops, pd.DataFrame(summary, columns=["measure", "before", "after", "unit"])
    )


def _travel_minutes(scored: Evaluation, watch: Watch) -> Floats:
    """[from, to], for all stops. It is worked out once, so that any other origin is at hand."""
    scenario = scored.scenario.with_settings(_BY_THE_CLOCK)
    count = len(scenario.stops)
    check_memory(12 * count**2, f"Travel times among {count:,} stops", "Cluster the stops.")
    network = (each.model_dump_json() for each in (scenario.settings.today, scored.design))
    key = digest(scenario.fingerprint, scenario.storage_key, *network)

    def work_out() -> Arrays:
        # Road travel is known for the ends of trips, so each stop is made the end of one.
        ids = scenario.stops["stop_id"].array
        ring = scenario.trips.iloc[np.zeros(count, int)].reset_index(drop=True)
        ring = ring.assign(origin=ids, destination=ids.take(np.roll(np.arange(count), 1)))
        return {"minutes": _route_all(Model(replace(scenario, trips=ring)), scored, watch)}

    return cached_arrays(f"travel-times-{key}", work_out)["minutes"]


def _route_all(model: Model, scored: Evaluation, watch: Watch) -> Floats:
    timetable = timetable_of(model, scored.design)
    access, settings = access_of(model, scored.design), model.settings
    period, every = period_shown(scored.scenario), np.arange(len(model.scenario.stops))
    router = Router(access, timetable).during(slice(period, period + 1))
    direct, stranded = _by_feeder(access), settings.riders.stranded_minutes
    minutes = np.empty((len(every), len(every)), np.float32)

    def task(block: Block) -> None:
        count = len(block.destinations)
        fallback = np.tile(model.weights.stranded(stranded), (len(every), count, 1))
        for lane, stop in enumerate(block.destinations.tolist()):
            if stop in direct:
                fallback[direct[stop][0], lane] = direct[stop][1]
        origin, lanes = np.divmod(np.arange(len(every) * count), count)
        found = router.set_out(origin, lanes, fallback.reshape(len(origin), -1), block)
        mean = found.label[:, 0, MINUTES].reshape(-1, count)
        minutes[:, block.destinations] = np.where(mean < stranded - TOLERANCE, mean, np.nan)

    list(router.scanned(every, task, watch))
    one, other, km = walks_between(model, every, every)
    minutes[one, other] = np.fmin(minutes[one, other], model.walk_labels(km)[:, MINUTES])
    return minutes  # type: ignore[return-value]


def _by_feeder(access: Access) -> dict[int, tuple[Ints, Floats]]:
    """By destination: the stops from which a feeder may go there directly, and its labels."""
    model, scenario = access.model, access.model.scenario
    members = zone_members(scenario, access.zones).astype(np.float32)
    allowed = (members @ members.T > 0) | (scenario.settings.feeders.zone_km is None)
    end, start = np.nonzero(allowed)
    if not len(end):
        return {}
    cause = f"Feeder rides between {len(end):,} pairs of stops"
    check_memory(200 * len(end), cause, "Cluster the stops, or set feeders.zone_km.")
    labels = model.weights.as_first_leg(model.feeder_labels(*scenario.travel_between(start, end)))
    ends, first = np.unique(end, return_index=True)
    parts = zip(np.split(start, first[1:]), np.split(labels, first[1:]), strict=True)
    return dict(zip(ends.tolist(), parts, strict=True))


def access_rows(access: AccessChange, names: Sequence[str]) -> list[tuple[str, ...]]:
    """The summary as text, under a row of headings. `names` are of one network, or of two."""
    rows = [("", *names, "Change")]
    for measure, before, after, unit in access.summary.to_numpy():
        old, new = (
            Figure(measure, 100 * n, "%", digits=1) if unit == "share" else Figure(measure, n)
            for n in (before, after)
        )
        rows.append((measure, old.text, new.text, change_text(new, old)))
    return rows if names[1:] else [row[:2] for row in rows]


def access_note(scenario: Scenario) -> str:
    """What to say under those rows."""
    stand_in = "The scenario has no count of jobs, so the ends of its journeys stand for them. "
    lead = "" if opportunities(scenario).name == "jobs" else stand_in
    if scenario.settings.week.whole_day:
        lead += f"Access is that of the {PERIOD_NAMES[busiest_period(scenario)].lower()}. "
    return lead + (
        "The figures are for the mean person, by the quickest path, with walks and waits. Frequent "
        f"service is a bus at least every {60 / FREQUENT_BUSES_PER_HOUR:g} minutes, on one "
        "route or several, within a walk."
    )
