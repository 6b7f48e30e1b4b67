"""What today's timetable gives a scenario's streets: the links, and how fast buses run them."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.feed import clock, open_feed
from tnda_core.gtfs.service import PASSES_METRES
from tnda_core.gtfs.tables import read_shapes, trip_ends
from tnda_core.importers.network.todays_feed import TodaysFeed
from tnda_core.importers.report import StepReport
from tnda_core.model.links import HIGHWAY_KMH, one_way_streets
from tnda_core.roads.links import is_detour
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings_file import dotted
from tnda_core.tables.coordinates import Points, great_circle_km
from tnda_core.units import counted

# Timetables in whole minutes can make a hop instant, which no design may copy.
_QUICKEST_LINK = 0.1
_LINK_TOLERANCE = 0.02
# From stop to stop, a bus keeps under this speed for so many km, and may then reach a highway.
_TOWN_KMH, _TOWN_KM = 69, 10


def with_todays_links(
    scenario: Scenario, timetable: TodaysFeed, chosen: Collection[str], report: StepReport
) -> Scenario:
    """The scenario with today's feed and links, and with its bus times fitted to them.

    `chosen` are the keys of the user's own settings, which stand.
    """
    scenario, buses = _with_period(scenario, timetable, chosen), timetable.buses
    if not timetable.has_buses:
        report.warnings.append(
            f"Today has only the backbone {timetable.when}, and no buses. So there is no "
            "budget, and the speed of buses is assumed."
        )
        return scenario
    hops = _hops(timetable, scenario.stops)
    if hops.empty:
        problem = f"No bus runs today between two places within {PASSES_METRES:,} m of the stops."
        remedy = "Take the stops from the feed (no --stops), or merge fewer (--cluster-metres)."
        raise InputError(Fault(problem, remedy))
    hops = _at_believable_speeds(hops, scenario, report)
    road_minutes = scenario.travel_between(hops["from"].to_numpy(), hops["to"].to_numpy())[1]
    factor = float(hops["minutes"].sum() / max(road_minutes.sum(), _QUICKEST_LINK))
    links, over_links = _links(hops, scenario)
    scenario = replace(scenario, links=links)
    report.notes.append(f"Today's buses take {factor:.2f} times the road time.")
    if "service.bus_time_factor" not in chosen:
        scenario = scenario.with_settings({"service.bus_time_factor": max(round(factor, 3), 0.001)})
        report.notes[-1] += " So does a bus on any other street."
    _report_links(scenario, over_links / (buses["end"] - buses["start"]).sum(), report)
    return scenario


def _hops(timetable: TodaysFeed, stops: pd.DataFrame) -> pd.DataFrame:
    """trip, from, to, minutes and km, for each time that a bus goes from one of `stops` to another.

    A bus may call several times near one stop. It is there at the middle of those calls, so that
    a trip's hops add up to its time from first stop to last.
    """
    service = timetable.service
    nearest, near = service.nearest(Points.of(stops))
    km = service.km(read_shapes(open_feed(timetable.data, "today.zip")))
    calls = service.calls.assign(stop=nearest, km=km.cumsum())
    calls = calls[calls["trip"].isin(timetable.buses.index) & near]
    visit = (calls[["trip", "stop"]].diff() != 0).any(axis="columns").cumsum()
    firsts, lasts = calls.groupby(visit).first(), calls.groupby(visit).last()
    trip, stop = firsts["trip"].to_numpy(), firsts["stop"].to_numpy()
    first, last = trip_ends(trip)
    middle = (firsts["arrival"] + lasts["departure"]) / 2
    time = middle.mask(first, firsts["departure"]).mask(last, lasts["arrival"]).to_numpy(copy=True)
    # Stops that a timetable puts in one minute share the time around them, by distance.
    lat, lon = stops[["stop_lat", "stop_lon"]].to_numpy()[stop].T
    along = np.cumsum(great_circle_km(np.roll(lat, 1), np.roll(lon, 1), lat, lon) + 1e-3)
    ending = time == pd.Series(time).groupby(trip).transform("last").to_numpy()
    tied = ~first & ~last & ((time == np.roll(time, 1)) | ending)
    if tied.any():
        time[tied] = np.interp(along[tied], along[~tied], time[~tied])
    ends = {
        "trip": trip[~last],
        "from": stop[~last],
        "to": stop[~first],
        "minutes": time[~first] - time[~last],
    }
    driven = ((firsts["km"] + lasts["km"]) / 2).mask(first, firsts["km"]).mask(last, lasts["km"])
    return pd.DataFrame(ends).assign(km=driven.diff().to_numpy()[~first])


def _at_believable_speeds(
    hops: pd.DataFrame, scenario: Scenario, report: StepReport
) -> pd.DataFrame:
    """Slow the hops that no bus could drive so fast, with time from the rest of their trips.

    A trip that is fast throughout keeps its whole time, unless no bus could make that either.
    """
    km, minutes, trip = hops["km"], hops["minutes"], hops["trip"]

    def whole(values: pd.Series) -> pd.Series:
        return values.groupby(trip).transform("sum")

    in_town = km.clip(upper=_TOWN_KM)
    least = 60 * (in_town / _TOWN_KMH + (km - in_town) / HIGHWAY_KMH)
    least = (least * (whole(minutes) / whole(least)).clip(upper=1)).fillna(0)
    least = least.clip(lower=60 * km / HIGHWAY_KMH)
    spare = (minutes - least).clip(lower=0)
    left = ((whole(minutes) - whole(least)) / whole(spare)).fillna(0).clip(lower=0)
    means = hops.assign(least=least).groupby(["from", "to"])[["km", "minutes", "least"]].mean()
    if len(fast := means[means["least"] > means["minutes"] * (1 + _LINK_TOLERANCE)]):
        worst = fast.iloc[np.argmax(fast["least"] - fast["minutes"])]
        start, end = names_by_id(scenario.stops).iloc[list(worst.name)]
        # Times in whole minutes put any hop out by that much.
        (report.warnings if worst["least"] > worst["minutes"] + 1 else report.notes).append(
            f"The timetable is faster than a bus can drive on {counted(len(fast), 'link')}, such "
            f"as {worst['km']:.1f} km from {start} to {end} in {worst['minutes']:.1f} minutes. "
            "Those times were not believed: the links were slowed, with time from the rest of "
            "their trips."
        )
    return hops.assign(minutes=least + spare * left)


def _links(hops: pd.DataFrame, scenario: Scenario) -> tuple[pd.DataFrame, float]:
    """The links at their mean times and lengths, and the minutes that all the hops take over them.

    A link that buses use one way only takes as long the other way, unless its street is one-way.
    """
    ids = scenario.stops["stop_id"]
    alike = hops.groupby(["from", "to"])
    run = alike[["minutes", "km"]].mean().round(3)
    run["minutes"] = run["minutes"].clip(lower=_QUICKEST_LINK)
    starts, ends = (run.index.get_level_values(end).to_numpy() for end in ("from", "to"))
    one_way = one_way_streets(scenario)
    is_one_way = np.array([x in one_way for x in zip(ids[starts], ids[ends], strict=True)])
    if scenario.streets:
        out, back = (scenario.link_roads.between(*x)[0] for x in ((starts, ends), (ends, starts)))
        is_one_way |= is_detour(back, out)
    both = run.combine_first(run[~is_one_way].swaplevel().rename_axis(run.index.names))
    links = {end: ids.array[both.index.get_level_values(end).to_numpy()] for end in ("from", "to")}
    table = pd.DataFrame(links | {name: both[name].to_numpy() for name in ("minutes", "km")})
    return table, float((run["minutes"] * alike.size()).sum())


def _report_links(scenario: Scenario, share: float, report: StepReport) -> None:
    links = set(zip(scenario.links["from"], scenario.links["to"], strict=True))
    report.notes.append(
        f"{len(links):,} links at scheduled speeds. Over them, today's trips take {share:.1%} of "
        "their scheduled time."
    )
    if one_way := sum(link[::-1] not in links for link in links):
        report.notes[-1] += f" Taken to be on one-way streets, and given no reverse: {one_way:,}."
    if abs(share - 1) > _LINK_TOLERANCE:
        report.warnings.append(
            f"The links account for {share:.0%} of today's bus time, while the budget pays for all "
            "of it. Today's buses run beyond the scenario's stops or within one, so a design is "
            "not compared with them on equal terms. Give more stops, or merge fewer."
        )


def _with_period(scenario: Scenario, timetable: TodaysFeed, chosen: Collection[str]) -> Scenario:
    """The links, budget and backbone hold for one period, so no setting may name another."""
    (start, end), given = timetable.span, dotted(scenario.settings)
    period = {
        "today.date": timetable.service.date.isoformat(),
        "today.start": clock(start)[:-3],
        "today.kept_routes": timetable.kept_routes,
        "today.agencies": timetable.agencies,
        "service.hours": (end - start) / 60,
    }
    remedy = "Choose the timetable with --date, --window, --route and --agency instead."
    refuse(
        [
            Fault(f"The setting {key} differs from today's timetable, which has {value}.", remedy)
            for key, value in period.items()
            if key in chosen and given[key] != value
        ]
    )
    return replace(scenario, today=timetable.data).with_settings(period)
