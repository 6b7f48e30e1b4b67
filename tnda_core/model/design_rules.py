"""What the model asks of a design, and where a result that it allows may still mislead."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, refuse
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.forecast import LOSING_MINUTES, losing_share
from tnda_core.model.model import Model
from tnda_core.model.notices import Notice
from tnda_core.model.routes import Route, hop_loads, load_columns
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import Arc, Design, Line
from tnda_core.scenario.design_file import unknown_stop_faults
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings_file import BUDGETS
from tnda_core.units import money_text

SEATS = 40
"""What a bus is taken to hold where `limits.riders_per_bus` says nothing."""
SHORTEST_HEADWAY = 1.0
"""In minutes. Anything less is a slip of the keyboard."""
# A limit is kept if it is missed by no more than the rounding of a long sum.
_SLACK = 1 + 1e-9
_MOST_NAMED, _LONG_NAME = 3, 12
_PETTY_SUM = 10
_NOBODY = 1e-6
_NOTABLE_SHARE_OF_THE_GAIN = 0.05


def require_scorable(design: Design, scenario: Scenario) -> None:
    """Refuse a design that has no meaning in this scenario."""
    faults = [
        Fault(f"The arc from {a!r} to {b!r} is there {count} times.", "Give it one frequency.")
        for (a, b), count in Counter(arc.pair for arc in design.arcs).items()
        if count > 1
    ]
    faults += [
        Fault(f"An arc leads from {arc.from_hub!r} to itself.", "Remove it.")
        for arc in design.arcs
        if arc.from_hub == arc.to_hub
    ]
    refuse(faults + unknown_stop_faults(design, scenario))


def broken_rules(model: Model, scored: Evaluation) -> tuple[Notice, ...]:
    """Each rule and limit that a scored design breaks."""
    design = scored.design
    rules = non_candidates(model, design) + imbalances(model, design) + _line_rules(model, scored)
    return (*rules, *broken_limits(scored))


def non_candidates(model: Model, design: Design) -> list[Notice]:
    """The arcs that the scenario does not offer, or not at their frequency."""
    arcs, found = model.arcs_of(design), []
    for arc, allowed in zip(design.arcs, model.is_candidate[arcs.tail, arcs.head], strict=True):
        if not allowed:
            found.append(arc_notice(model, arc, "is not a candidate arc."))
        elif arc.buses_per_hour not in model.settings.service.buses_per_hour:
            problem = (
                f"has a frequency of {arc.buses_per_hour:g} buses an hour, which is not a "
                f"candidate: the scenario allows {_frequencies(model)}."
            )
            found.append(arc_notice(model, arc, problem))
    return found


def imbalances(model: Model, design: Design) -> list[Notice]:
    """The stops at which buses would pile up or run out."""
    return [
        Notice(
            f"{'Hub' if stop in model.hub_ids else 'Stop'} {model.stop_names[stop]} is not "
            f"balanced: {abs(surplus):g} more buses an hour "
            + ("leave than arrive." if surplus > 0 else "arrive than leave."),
            "rule",
            f"stop {stop!r}",
        )
        for stop, surplus in design.imbalance().items()
    ]


def _line_rules(model: Model, scored: Evaluation) -> list[Notice]:
    found, lines = [], scored.routes[: len(scored.design.lines)]
    for (rule, key), breaks in line_breaches(model, scored).items():
        if names := [_line_words(line) for line, bad in zip(lines, breaks, strict=True) if bad]:
            found.append(Notice(f"{rule}: {_some_of(names)}.", "rule", key))
    if (most := model.settings.lines.max_count) is not None and len(lines) > most:
        too_many = f"There are {len(lines)} lines, and the most allowed is {most}."
        found.append(Notice(too_many, "rule", "lines.max_count"))
    return found


def line_breaches(model: Model, scored: Evaluation) -> dict[tuple[str, str], Iterable[bool]]:
    """Whether each line breaks a rule, by that rule's words and the key of any setting for it."""
    bounds, lines = model.settings.lines, scored.routes[: len(scored.design.lines)]
    if not lines:
        return {}
    hops = scored.hops[scored.hops["route"] <= len(lines)]
    minutes = hops.groupby(["route", "pattern"])["minutes"].sum().groupby("route")
    stops = np.array([len(line.stops) - (line.kind == "loop") for line in lines])
    shortest, longest = bounds.min_minutes or 0, bounds.max_minutes or np.inf
    offered = f"Not at one of the scenario's frequencies ({_frequencies(model)} an hour)"
    return {
        (offered, "service.buses_per_hour"): (
            not _is_offered(model, line, route)
            for line, route in zip(scored.design.lines, lines, strict=True)
        ),
        ("Off the links for a hop or more, which is timed by the road", ""): (
            _is_off_the_links(model, hops).groupby(hops["route"]).any()
        ),
        ("Calling at a stop twice", ""): stops > [len(set(line.stops)) for line in lines],
        (f"Fewer than {bounds.min_stops} stops", "lines.min_stops"): (
            stops < (bounds.min_stops or 0)
        ),
        (f"More than {bounds.max_stops} stops", "lines.max_stops"): (
            stops > (bounds.max_stops or np.inf)
        ),
        (f"Shorter than {shortest:g} minutes one way", "lines.min_minutes"): (
            minutes.min() * _SLACK < shortest
        ),
        (f"Longer than {longest:g} minutes one way", "lines.max_minutes"): (
            minutes.max() > longest * _SLACK
        ),
    }


def _is_offered(model: Model, line: Line, route: Route) -> bool:
    """A line with a service is judged by each of its windows, and not by the day's mean."""
    offered = np.array(model.settings.service.buses_per_hour)
    own = [60 / window.minutes for window in line.service] or [route.buses_per_hour]
    return all(np.isclose(offered, each, rtol=1e-12).any() for each in own)


def _is_off_the_links(model: Model, hops: pd.DataFrame) -> pd.Series:
    start, end = (model.scenario.stop_numbers(hops[end]) for end in ("from", "to"))
    if len(model.scenario.links):
        return pd.Series(model.link_numbers(start, end) < 0, hops.index)
    tail, head = model.hub_of_stop[start], model.hub_of_stop[end]
    return pd.Series((tail < 0) | (head < 0) | ~model.is_candidate[tail, head], hops.index)


def broken_limits(scored: Evaluation) -> list[Notice]:
    """Which of the settings' limits a scored design misses, and by how much."""
    settings, found = scored.scenario.settings, []
    limits, cost, budget = settings.limits, scored.operating_cost, budget_of(scored.scenario)
    if budget is not None and cost > budget * _SLACK:
        currency, digits = settings.costs.currency, 2 if cost - budget < _PETTY_SUM else 0
        sums = (money_text(n, currency, digits) for n in (cost, cost - budget, budget))
        text = "The operating cost of {} is {} over the budget of {}.".format(*sums)
        found.append(Notice(text, "budget", BUDGETS[limits.budget is None]))
    most = limits.max_stranded_share
    if most is not None and scored.stranded_riders > most * scored.core_riders * _SLACK:
        share = scored.stranded_riders / scored.core_riders
        text = f"{share:.2%} of riders with no car are stranded, and the limit is {most:.2%}."
        found.append(Notice(text, "stranded", "limits.max_stranded_share"))
    if limits.max_buses is not None and (scored.peak_buses or 0) > limits.max_buses:
        text = f"It needs {scored.peak_buses:,} buses, and the limit is {limits.max_buses:,}."
        found.append(Notice(text, "limit", "limits.max_buses"))
    return found + (overfull(scored) if limits.riders_per_bus else [])


def too_many_lose(today: Evaluation, scored: Evaluation) -> list[Notice]:
    """The one limit that only today can show, if a design that is scored by timetable misses it."""
    most = scored.scenario.settings.limits.max_losing_share
    if most is None or (share := losing_share(today, scored)) <= most:
        return []
    text = (
        f"For {share:.1%} of today’s riders the trip feels over {LOSING_MINUTES} minutes "
        f"longer, and the limit is {most:.1%}."
    )
    return [Notice(text, "limit", "limits.max_losing_share")]


def cautions(model: Model, scored: Evaluation) -> tuple[Notice, ...]:
    """What a reader of the figures must know, though the design breaks no rule by it."""
    found, trips = [], scored.trips
    arcs = zip(scored.design.arcs, scored.arcs["riders"], strict=True)
    empty = [" to ".join(model.stop_names[[*arc.pair]]) for arc, n in arcs if n < _NOBODY]
    if empty:
        found.append(
            f"{len(empty):,} of the {len(scored.arcs):,} bus arcs "
            f"{'carries' if len(empty) == 1 else 'carry'} 0 riders: {_some_of(empty)}."
        )
    lines = [route for route in scored.routes if route.kind in ("line", "loop")]
    if unused := [_line_words(line) for line in lines if line.boardings < _NOBODY]:
        found.append(f"Nobody rides {_some_of(unused)}.")
    if shared := [repr(name) for name, n in Counter(x.name for x in lines).items() if n > 1]:
        found.append(f"Riders cannot tell apart the lines that share a name: {_some_of(shared)}.")
    if (headway := min((x.headway for x in scored.routes), default=np.inf)) < SHORTEST_HEADWAY:
        found.append(f"A route has a bus every {headway:.2g} minutes, which no street can carry.")
    if scored.blocks:
        found += _untimed_returns(model, scored) + _untimed_arcs(scored)
    free = float(trips["riding"][trips["adopts"] & (trips["fare"] == 0)].sum())
    if free and (fare := model.settings.costs.fare):
        found.append(
            f"{free:,.0f} adopters go by scooter alone. The objective counts a fare of {fare:g} "
            f"for each, {free * fare:,.2f} in all, which the agency does not get and the money "
            "figures leave out. Under the time-scooter choice model, such a trip does not adopt."
        )
    full = [] if model.settings.limits.riders_per_bus else overfull(scored)
    return (*full, *(Notice(text, "caution") for text in found))


def _untimed_returns(model: Model, scored: Evaluation) -> list[str]:
    """Tells of lines with no offsets whose buses stand idle for want of one."""
    layovers = 2 * model.settings.vehicles.min_layover_minutes
    idle = [
        _line_words(route)
        for line, route in zip(scored.design.lines, scored.routes, strict=False)
        if line.both_ways and not line.offsets
        if route.buses > math.ceil((route.minutes + layovers) / route.headway)
    ]
    remedy = "An offset that sends each bus back soon after it arrives would save one."
    text = f"Buses leave both ends of {_some_of(idle)} at once, so it takes an extra bus. {remedy}"
    return [text] * bool(idle)


def _untimed_arcs(scored: Evaluation) -> list[str]:
    """Says why a hub design's blocks have more buses than its cycles' own figures."""
    own = sum(route.buses for route in scored.routes)
    text = (
        f"The timetable takes {scored.peak_buses} buses, and the routes' own figures add up to "
        f"{own}. Each arc is a trip with a layover of its own, and all leave at the same minute. "
        "Run the cycles as loops to need fewer."
    )
    return [text] * bool(scored.design.arcs and (scored.peak_buses or 0) > own)


def lost_riders_caution(
    model: Model, scored: Evaluation, share_before: Floats, value_before: Floats
) -> list[Notice]:
    """Says where buses pay by turning away drivers who would ride if there were no buses."""
    trips = scored.trips.loc[~model.walks, ["share", "value"]]
    lost = model.riders * np.maximum(0, share_before - trips["share"].to_numpy()) * model.is_latent
    saved = model.riders * (value_before - trips["value"].to_numpy())
    by_losing = float(saved[lost > 0].sum())
    gain = float(saved.sum()) - model.weights.money * scored.money.buses
    if by_losing <= _NOTABLE_SHARE_OF_THE_GAIN * abs(gain):
        return []
    how = (
        "pay only by turning"
        if by_losing >= gain > 0
        else f"owe {by_losing / gain:.0%} of their gain to turning"
        if gain > 0
        else "lower the objective by turning"
    )
    text = (
        f"The buses {how} {lost.sum():,.0f} drivers away, who would ride if there were no buses "
        f"but cost more than their fare. That is {by_losing:,.1f} off the objective. If a driver "
        "won is worth more to you than the fare, set a bonus for it."
    )
    return [Notice(text, "objective", "costs.adoption_bonus")]


def overfull(scored: Evaluation, seats: float = SEATS) -> list[Notice]:
    """Of the buses with more riders than the scenario's limit or, if it has none, than `seats`."""
    limit = scored.scenario.settings.limits.riders_per_bus
    full = [route for route in scored.own_routes if route.peak_load > (limit or seats) * _SLACK]
    if not full:
        return []
    route = max(full, key=lambda route: route.peak_load)
    hops = scored.hops[scored.hops["route"] == route.number]
    pooled = hops.groupby(["from", "to"])[load_columns(hops)].sum()
    ends = pooled.index[hop_loads(scored.scenario.settings, pooled).argmax()]
    where = " to ".join(names_by_id(scored.scenario.stops)[list(ends)])
    where += "" if route.kind in ("cycle", "arc") else f" on {_line_words(route)}"
    against = f"the limit of {limit:g}" if limit else f"{seats:g} seats"
    others = f" In all, {len(full)} routes are overfull." if full[1:] else ""
    text = (
        f"Overfull buses: {where} carries {route.peak_load:,.1f} riders a bus, against {against}."
    )
    key = "limits.riders_per_bus" if limit else "service.buses_per_hour"
    return [Notice(f"{text}{others} Run more buses there.", "overfull", key)]


def arc_notice(model: Model, arc: Arc, problem: str) -> Notice:
    """A sentence of which the arc is the subject."""
    text = f"The arc from {' to '.join(model.stop_names[[*arc.pair]])} {problem}"
    return Notice(text, "rule", f"from {arc.from_hub!r} to {arc.to_hub!r}")


def _line_words(route: Route) -> str:
    """A map's badge has only the number of a design's line whose name is long."""
    is_long = len(route.name) > _LONG_NAME and route.kind != "today"
    return f"line {route.number} ({route.name})" if is_long else f"line {route.name!r}"


def _frequencies(model: Model) -> str:
    return ", ".join(f"{frequency:g}" for frequency in model.settings.service.buses_per_hour)


def _some_of(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
