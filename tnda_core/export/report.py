"""The report: a board paper from its summary to the solver's statistics, and its HTML page.

Every figure comes from `analysis`. This module chooses, orders and words them.
"""

import itertools
import math
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import jinja2
import numpy as np
import pandas as pd

from tnda_core.analysis import equity, fleet, week
from tnda_core.analysis.access import access_note, access_rows, opportunities
from tnda_core.analysis.appraisal import THIS_DESIGN, TODAY, Appraisal
from tnda_core.analysis.figures import LEADING
from tnda_core.analysis.forecast import FIT_NOTE, RANGE_NOTE, error_rows, fit_of, fit_rows
from tnda_core.analysis.places import hub_table, stop_names
from tnda_core.analysis.ranges import doubt, range_words
from tnda_core.analysis.riders import feeder_name
from tnda_core.analysis.routes import (
    ZONE_NOTE,
    as_listed,
    bus_cost_note,
    itinerary,
    load_basis,
    network_summary,
    route_table,
    zone_table,
)
from tnda_core.analysis.scorecard import scorecard_rows, summary
from tnda_core.analysis.settings import hour_value, without_keys
from tnda_core.export.about import about, settings_table
from tnda_core.export.document import (
    Block,
    Maps,
    Paper,
    Paragraph,
    Plot,
    Section,
    TextTable,
    Tile,
    Tiles,
    picture_svg,
)
from tnda_core.gtfs.calendar import DAY_KINDS
from tnda_core.home import shipped
from tnda_core.maps.browser import BUNDLE, VIEWER_CSS, VIEWER_SCRIPTS, payload
from tnda_core.maps.fit import ERROR_NOTE, PLOT_NOTE, fit_points
from tnda_core.maps.options import MapOptions, bus_layer
from tnda_core.maps.palette import palette
from tnda_core.maps.routes import badged_name
from tnda_core.maps.shapes import Bounds, Map, bounds_of
from tnda_core.maps.sheet import Sheet
from tnda_core.maps.views import (
    change_map,
    design_map,
    design_maps,
    fit_map,
    has_changes_from_today,
)
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.fit import fit_sentences, uncounted_sentence
from tnda_core.scenario.periods import span_words
from tnda_core.simulation.study import serves_enough
from tnda_core.tables.coordinates import project
from tnda_core.units import Figures, change_text, count_text, counted, money_text

MOST_ROUTES, MOST_ROWS = 150, 20
"""Of the table of routes, and of any other list of places or groups. The workbook has all."""
_MOST_WARNINGS_UP_FRONT = 6
_FEWEST_STOPS_FOR_A_CLOSE_UP = 100
_NO_LEGAL_CLAIM = (
    "These figures describe the modelled effects. They are not a legal equity analysis, such as "
    "one under Title VI, and show compliance with no law."
)

_NETWORK = MapOptions().layers


def board_paper(appraisal: Appraisal) -> Paper:
    """The report on a design, or on today's network."""
    changes = {}
    if appraisal.matched:
        changes = equity.change_figures(appraisal.matched, appraisal.evaluation, appraisal.unit)
    parts = {
        "Summary": _summary(appraisal, changes),
        "Scorecard": _scorecard(appraisal),
        "Before and after" if appraisal.baseline else "The network": _networks(appraisal),
        "Who gains and who loses" if changes else "Who is served": itertools.chain(
            _changes(appraisal, changes) if changes else _served(appraisal), _access(appraisal)
        ),
        "The routes": _routes(appraisal),
        **(
            {"The week and the year": _week(appraisal)}
            if appraisal.scenario.settings.week.whole_day
            else {}
        ),
        "The fleet": _fleet(appraisal),
        **({"The fit to counts": _fit(appraisal)} if appraisal.today else {}),
        "Assumptions and limits": _limits(appraisal),
    }
    sections = [Section(title, list(blocks)) for title, blocks in parts.items()]
    sections += [Section(title, blocks, True) for title, blocks in _appendices(appraisal).items()]
    place = appraisal.scenario.settings.name
    what = "today’s network" if appraisal.evaluation.is_today else "a proposed network"
    return Paper(f"{place}: {what}" if place else what.capitalize(), _subtitle(appraisal), sections)


def _subtitle(appraisal: Appraisal) -> str:
    name, size, day = appraisal.name, network_summary(appraisal.evaluation), date.today()
    named = "" if name in (TODAY, THIS_DESIGN) else f"Design “{name}”. "
    if other := appraisal.baseline:
        routes = counted(len(other.evaluation.own_routes), "route")
        size += (
            f", {'against' if appraisal.evaluation.design.base else 'in place of'} today’s {routes}"
            if appraisal.against_today
            else f", set against “{other.name}”"
        )
    return f"{named}{size}. Report of {day.day} {day:%B %Y}."


def _summary(appraisal: Appraisal, changes: Figures) -> Iterator[Block]:
    yield Paragraph(lead := f"{summary(appraisal)} {_cost_sentence(appraisal)}")
    yield from (Paragraph(f"{sentence}.", "item") for sentence in appraisal.changes)
    if changes:
        yield Paragraph(_change_sentences(changes, appraisal))
    if sentences := _fleet_sentences(appraisal):
        yield Paragraph(sentences)
    yield from (Paragraph(line) for line in appraisal.notes.splitlines() if line.strip())
    yield Tiles([_tile(appraisal, key) for key in LEADING])
    yield Paragraph(appraisal.basis + f" {RANGE_NOTE}" * bool(appraisal.forecast), "note")
    warnings = _told(appraisal, "warning", "flag")
    if appraisal.notices:
        yield Paragraph("Before you rely on these figures", "heading")
    assumed = [*_assumptions(appraisal), *_fit_in_brief(appraisal)]
    yield from (Paragraph(x, "item") for x in assumed if x not in lead)
    yield from (Paragraph(text, "warning") for text in warnings[:_MOST_WARNINGS_UP_FRONT])
    if (more := len(warnings) - _MOST_WARNINGS_UP_FRONT) > 0:
        yield Paragraph(
            f"See “Assumptions and limits” for {counted(more, 'more warning')}.", "note"
        )


def _told(appraisal: Appraisal, *kinds: str) -> list[str]:
    return [notice.plain for notice in appraisal.notices if notice.kind in kinds]


def _fit_words(appraisal: Appraisal) -> str:
    fit = fit_of(appraisal.scenario)
    return " ".join(fit_sentences(fit)) if fit else uncounted_sentence(appraisal.scenario.trips)


def _assumptions(appraisal: Appraisal) -> list[str]:
    """All but the fit to counts, where that has a section of its own."""
    told = _told(appraisal, "assumption")
    return [text for text in told if not appraisal.today or text != _fit_words(appraisal)]


def _fit_in_brief(appraisal: Appraisal) -> list[str]:
    if appraisal.today is None:
        return []
    if fit := fit_of(appraisal.scenario):
        return [f"{fit_sentences(fit)[0]} “The fit to counts” says how well the model does."]
    return [_fit_words(appraisal)]


def _cost_sentence(appraisal: Appraisal) -> str:
    settings, figures = appraisal.scenario.settings, appraisal.figures
    what, year = "this design" if appraisal.before else "it", figures["yearly_cost"].text
    sentence = (
        f"With Saturdays and Sundays too, {what} costs {year} a year, before fares."
        if settings.week.whole_day
        else f"The period is {settings.service.hours:g} hours long. Run "
        f"{settings.costs.periods_per_year:g} times a year, {what} costs {year}, before fares."
    )
    if stranded := figures["stranded"].value:
        share = stranded / appraisal.evaluation.core_riders
        sentence += f" Of those with no car, {_people(stranded)} no usable way to travel"
        sentence += f" ({share:.{0 if share >= 0.05 else 1}%})"
        if other := appraisal.baseline:
            when = "today" if appraisal.against_today else f"with “{other.name}”"
            sentence += f", against {_whole(other.evaluation.stranded_riders)} {when}"
        sentence += "."
    return sentence


def _whole(count: float) -> str:
    """The model splits people into shares, which a sentence should not."""
    if count < 1:
        return "fewer than one" if count else "none"
    return "about " * ("." in count_text(count)) + f"{round(count):,}"


def _people(count: float, one: str = "has", several: str = "have") -> str:
    """A count and its verb."""
    return f"{_whole(count)} {several if round(count) > 1 else one}"


def _change_sentences(changes: Figures, appraisal: Appraisal) -> str:
    def moved(key: str) -> str:
        figure = changes[key]
        if not round(figure.value, figure.digits):
            return "stays the same"
        return f"{'rises' if figure.value > 0 else 'falls'} by {figure.text.lstrip('-')}"

    better, worse, stranded = (changes[key].value for key in ("better", "worse", "newly_stranded"))
    other = appraisal.baseline if not appraisal.against_today else None
    network = f"would ride “{other.name}”" if other else "rely on today’s network"
    sentences = [
        f"Of the riders who {network}, "
        f"{_people(better, 'saves', 'save')} more than {equity.NOTABLE_MINUTES} minutes a trip and "
        f"{_people(worse, 'loses', 'lose')} more than {equity.NOTABLE_MINUTES}."
    ]
    if stranded:
        sentences.append(f"Among those who lose, {_people(stranded, 'is', 'are')} left stranded.")
    if not math.isnan(changes["minutes"].value):
        sentences.append(f"For those who ride in both, the mean trip time {moved('minutes')}.")
    lost = int(changes["stops_lost"].value)
    stops = counted(lost, "stop")
    sentences.append(f"All service ends at {stops}." if lost else "No stop loses all service.")
    if not isinstance(access := appraisal.access, str):
        rows = access_rows(access, ("", ""))[1:]
        measure, before, after, _ = next(row for row in rows if row[1].endswith("%"))
        moves = "stays at" if before == after else f"goes from {before} to"
        sentences.append(f"The {measure.lower()} {moves} {after}.")
    sentences.append(f"Road traffic {moved('vehicle_distance')}, and CO₂ {moved('co2')}.")
    return " ".join(sentences)


def _fleet_sentences(appraisal: Appraisal) -> str:
    buses, simulation = int(appraisal.figures["buses"].value), appraisal.simulation
    found = [f"The routes need {counted(buses, 'bus', 'buses')}."] if buses else []
    if simulation and serves_enough(simulation):
        currency = simulation.scenario.settings.costs.currency
        assumed, simulated = (money_text(n, currency) for n in simulation.assumptions.loc["cost"])
        found.append(
            f"A simulation puts the shuttle fleet at {simulation.fleet:,}, costing {simulated} for "
            f"the period, where the model charges {assumed} for the rides that it serves."
        )
    elif appraisal.figures["shuttles"].value:
        found.append("The size of the shuttle fleet is not known.")
    return " ".join(found)


def _tile(appraisal: Appraisal, key: str) -> Tile:
    figure = appraisal.figures[key]
    if appraisal.baseline is None:
        return Tile(figure.label, figure.text)
    if key == "drivers_won" and appraisal.against_today:
        return Tile(figure.label, figure.text, "net, against today")
    change = change_text(figure, appraisal.before[key])
    against = "today" if appraisal.against_today else appraisal.baseline.name
    more = [range_words(appraisal), doubt(appraisal)[0]] if key == "riders" else []
    return Tile(figure.label, figure.text, f"{change} against {against}", [*filter(None, more)])


def _scorecard(appraisal: Appraisal) -> Iterator[Block]:
    headings, *rows = scorecard_rows(appraisal)
    grouped: list[tuple[str, ...]] = []
    pairs = zip(appraisal.figures.values(), rows, strict=True)
    for group, some in itertools.groupby(pairs, lambda pair: pair[0].group):
        grouped.append((group,))
        grouped += [(f.label + (" *" if f.flag else ""), *row[1:], f.help) for f, row in some]
    numeric = [False, *[True] * len(headings[1:]), False]
    yield TextTable([*headings, "Meaning"], grouped, numeric, keep_whole=True)
    flagged = any(figure.flag for figure in appraisal.figures.values())
    star = " * Outside what real services show: see the warnings." if flagged else ""
    rounding = " Changes are worked out before rounding." if appraisal.before else ""
    yield Paragraph(appraisal.basis + rounding + star, "note")


def _options(appraisal: Appraisal, *more: str) -> MapOptions:
    layers = (*MapOptions().layers, *more)
    return MapOptions(layers, unit=appraisal.unit, seats=appraisal.seats)


def _pair(appraisal: Appraisal) -> dict[str, Evaluation]:
    return replace(appraisal, name=appraisal.heading).networks


def _networks(appraisal: Appraisal) -> Iterator[Block]:
    if appraisal.baseline:
        return _maps(design_maps(_pair(appraisal), _options(appraisal)), "Before and after")
    return _maps([design_map(appraisal.evaluation, _options(appraisal))], "The network")


def _framed(drawn: Map, beside: Sequence[Map] = ()) -> Map:
    """Leave out what lies beyond all trips and buses, such as the far end of a railway."""
    every = [each for some in beside or [drawn] for each in some.evaluations]
    if any(each.scenario.stops is not every[0].scenario.stops for each in every):
        return drawn
    used = [each.trips[end] for each in every for end in ("origin", "destination")]
    used += [each.hops[end] for each in every for end in ("from", "to")]
    box = bounds_of(Sheet.of(every[0].scenario, drawn.options).positions_of(pd.concat(used)), 0.1)

    def within(bounds: Bounds) -> Bounds:
        west, south = np.maximum(bounds[:2], box[:2]).tolist()
        east, north = np.minimum(bounds[2:], box[2:]).tolist()
        return (west, south, east, north) if west < east and south < north else bounds

    return replace(drawn, bounds=within(drawn.bounds), focus=within(drawn.focus))


def _maps(maps: Sequence[Map], description: str) -> Iterator[Block]:
    """Maps, and a closer look where half of the trips' ends lie in a small part of them."""
    yield Maps(maps := [_framed(each, maps) for each in maps], description)
    scenario, trips = (shown := maps[-1].evaluations[-1]).scenario, shown.trips
    if not shown.riders or len(scenario.stops) < _FEWEST_STOPS_FOR_A_CLOSE_UP:
        return
    sheet = Sheet.of(scenario, maps[-1].options)
    ends = sheet.positions_of(pd.concat([trips["origin"], trips["destination"]]))
    riding = np.tile(trips["riding"], 2)
    median = partial(np.quantile, q=0.5, weights=riding, method="inverted_cdf", axis=0)
    away = np.hypot(*(project(ends) - median(project(ends))).T)
    centre = bounds_of(ends[away <= median(away)], margin=0.1)
    near, whole = (np.ptp(np.reshape(box, (2, 2)), axis=0) for box in (centre, maps[-1].focus))
    if (near < whole / 2).all():
        yield Paragraph("A closer look at the centre", "heading")
        closer = [replace(each, bounds=centre, focus=centre) for each in maps]
        yield Maps(closer, f"{description}, in the centre", is_inset=True)


def _changes(appraisal: Appraisal, changes: Figures) -> Iterator[Block]:
    before, after, unit = appraisal.matched, appraisal.evaluation, appraisal.unit
    assert before is not None
    drawn = change_map(_pair(appraisal), _options(appraisal))
    yield from _maps([drawn], "Where riders gain and lose")
    rows = [
        (f.label, change_text(f, replace(f, value=0)) if f.label.startswith("Change") else f.text)
        for f in changes.values()
    ]
    yield TextTable([f"For {span_words(after.scenario)}", "Modelled"], rows, [False, True])
    yield Paragraph(
        f"{equity.CHANGES_NOTE} Core riders are those with no car. Vehicle distance and CO₂ are "
        f"of cars, shuttles and buses. {_NO_LEGAL_CLAIM}",
        "note",
    )
    if len(groups := equity.gains_and_losses(before, after)) == 1:
        yield Paragraph("The demand has no groups, such as income bands, to tell apart.", "note")
    else:
        yield Paragraph("By group", "heading")
        names = {name: name for name in (equity.GAIN, equity.LOSE, "Newly stranded")} | {
            "Adopters won": "Drivers who start riding",
            "Adopters lost": "Drivers who stop riding",
            "Change in time (min)": "Change in trip time (min)",
        }
        yield from _group_table(groups, names)
    lost = equity.stops_losing_service(before, after, unit)
    yield Paragraph("Stops that lose all service", "heading")
    if lost.empty:
        yield Paragraph("There are none.")
        return
    far = int((lost["Within a walk"] == "no").sum())
    yield Paragraph(
        f"All service ends at {counted(len(lost), 'stop')}, of which {_people(far)} no other "
        "service within a walk. The list starts with the stops that matter most."
    )
    yield from _table(lost.sort_values("Within a walk", kind="stable"), MOST_ROWS)


def _served(appraisal: Appraisal) -> Iterator[Block]:
    shown = appraisal.evaluation
    people = {"stranded": shown.stranded_riders, "adoption": shown.adopting_riders}
    if layers := [layer for layer, count in people.items() if count]:
        yield Maps(
            [_framed(design_map(shown, _options(appraisal, *layers)))], "A map of who is served"
        )
    yield from _group_table(
        equity.equity_table(shown),
        {"Core riders": "People with no car", "Stranded": "Of them, stranded"}
        | {"Latent riders": "Drivers", "Adopters": "Of them, riding"}
        | {name: name for name in ("Trip time (min)", "Time by car (min)", "Transfers")},
    )
    why = "The scenario has no feed of today’s buses, so nobody’s gain or loss can be counted. "
    if appraisal.baseline:
        why = "The two designs serve different demand, so their riders cannot be matched. "
    means = "Times and transfers are means over those who ride."
    yield Paragraph(f"{'' if shown.is_today else why}{means} {_NO_LEGAL_CLAIM}", "note")


def _group_table(table: pd.DataFrame, plain_names: Mapping[str, str]) -> Iterator[Block]:
    """The row of all groups comes first, so that a long table does not lose it."""
    table = pd.concat([table.tail(1), table.iloc[:-1]])
    table = table[["Group", *plain_names]]
    # People are rounded as the scorecard rounds them.
    people = [name for name in plain_names if not name.endswith(("(min)", "Transfers"))]
    table = table.assign(**{name: table[name].map(count_text) for name in people})
    yield from _table(table.rename(columns=plain_names), MOST_ROWS, figures=True)


def _access(appraisal: Appraisal) -> Iterator[Block]:
    if not (access := appraisal.access):
        return
    what = opportunities(appraisal.scenario).name
    yield Paragraph("Access to jobs" if what == "jobs" else "Access to destinations", "heading")
    if isinstance(access, str):
        yield Paragraph(access)
        return
    names = list(_pair(appraisal)) if appraisal.matched else [appraisal.heading]
    headings, *rows = access_rows(access, names)
    yield TextTable(headings, rows, [bool(heading) for heading in headings])
    yield Paragraph(access_note(appraisal.scenario), "note")


def _routes(appraisal: Appraisal) -> Iterator[Block]:
    shown = appraisal.evaluation
    if shown.routes and bus_layer(*appraisal.networks.values()) != "routes":
        # The maps above show a hub network by its loads, and so do not tell its routes apart.
        options = replace(_options(appraisal), layers=("backbone", "routes", "hubs"))
        yield Maps([_framed(design_map(shown, options))], "The routes")
    yield from _route_table(appraisal, shown)
    if shown.zones:
        yield Paragraph(f"{feeder_name(shown.scenario)} zones", "heading")
        yield from _table(zone_table(shown), MOST_ROUTES)
        yield Paragraph(ZONE_NOTE, "note")


def _route_table(appraisal: Appraisal, evaluation: Evaluation) -> Iterator[Block]:
    if not evaluation.routes:
        yield Paragraph("No buses run.")
        return
    table = route_table(evaluation, appraisal.unit, appraisal.seats)
    wanted = ("Name", "Runs", "Headway", "Round trip", "Buses", "Cost", "Boardings", "Peak load")
    table = table[[name for name in table.columns if name.startswith(wanted)]]
    table = table.rename(columns={"Name": "Route", "Peak load (riders a bus)": "Peak load"})
    names = stop_names(evaluation.scenario)
    table["Route"] = [badged_name(route) for route in evaluation.routes]
    table["Runs"] = [itinerary(route, names, most=3) for route in evaluation.routes]
    table = table.round({"Round trip (min)": 0, "Peak load": 0, "Boardings": 0})
    if evaluation.design.base:
        table = table.round({"Headway (min)": 0})
    table = table.iloc[[route.number - 1 for route in as_listed(evaluation.routes)]]
    yield from _table(table, MOST_ROUTES)
    has_others = len(evaluation.own_routes) < len(evaluation.routes)
    others = "Another agency’s route has no buses or cost in your budget. " * has_others
    full = sum(route.peak_load > appraisal.seats for route in evaluation.own_routes)
    yield Paragraph(
        "The headway is the usual time between two buses. Cost and boardings are for "
        f"{span_words(evaluation.scenario)}. Peak load is the riders on a bus on its busiest "
        f"stretch, {load_basis(evaluation)}. Boardings and loads are modelled. {others}"
        f"{counted(full, 'route has', 'routes have') if full else 'No route has'} more than the "
        f"{appraisal.seats:g} that a bus holds.",
        "note",
    )


def _week(appraisal: Appraisal) -> Iterator[Block]:
    shown = appraisal.evaluation
    today = None if shown.is_today else appraisal.today
    tables, note = {"": week.week_rows(shown, today)}, week.week_note(shown, today)
    tables |= {kind.title(): week.service_rows(shown, kind.title()) for kind in DAY_KINDS}
    for day, (headings, *rows) in tables.items():
        if day and rows:
            yield Paragraph(f"{day} service", "heading")
        if rows:
            yield TextTable(headings, rows[:MOST_ROUTES], [at > 0 for at in range(len(headings))])
            yield Paragraph(week.SERVICE_NOTE if day else note, "note")


def _fleet(appraisal: Appraisal) -> Iterator[Block]:
    buses, unit = appraisal.figures["buses"], appraisal.unit
    if buses.value:
        text = week.blocks_note(appraisal.evaluation) or (
            f"The routes need {counted(int(buses.value), 'bus', 'buses')} if each has its own, "
            "with no spares. Fewer are needed where one bus runs several routes in turn."
        )
        if appraisal.against_today:
            text += f" Today’s routes need {appraisal.before['buses'].text}."
        yield Paragraph(text)
    yield Paragraph(bus_cost_note(appraisal.evaluation, unit))
    if (simulation := appraisal.simulation) is None:
        yield Paragraph(appraisal.figures["shuttles"].help)
        return
    yield Paragraph("Shuttles", "heading")
    yield Paragraph(
        f"In a simulation, a fleet of {simulation.fleet:,} serves {simulation.served:,} of "
        f"{simulation.requests:,} requests. {fleet.promise_text(simulation)}"
    )
    yield from (Paragraph(without_keys(text), "warning") for text in simulation.warnings)
    yield TextTable.of(fleet.figure_table(simulation, unit), figures=True)
    if len(simulation.zones) > 1:
        yield from _table(fleet.zone_table(simulation), MOST_ROUTES, figures=True)
    yield TextTable.of(fleet.assumption_table(simulation), figures=True)
    drawn = " The requests are drawn from the design as scored by frequency."
    yield Paragraph(
        "The scorecard’s times and costs are the assumed ones. Only its count of shuttles is "
        f"simulated.{'' if appraisal.evaluation is appraisal.by_frequency else drawn}",
        "note",
    )


def _fit(appraisal: Appraisal) -> Iterator[Block]:
    scenario = appraisal.scenario.original
    yield Paragraph(_fit_words(appraisal))
    if (fit := fit_of(scenario)) is None:
        return
    headings, *rows = error_rows(fit)
    yield TextTable(headings, rows, [False, True])
    yield Paragraph(ERROR_NOTE, "note")
    yield Paragraph("Modelled against counted", "heading")
    yield Plot(fit_points(fit, palette("light")), "Modelled against counted boardings, by route")
    yield Paragraph(PLOT_NOTE, "note")
    yield Paragraph("Where the model is over or under", "heading")
    yield Maps([fit_map(scenario, _options(appraisal))], "Today’s routes, by their fit")
    yield Paragraph("Route by route", "heading")
    headings, *rows = fit_rows(fit)
    yield from _table(pd.DataFrame(rows, columns=headings), MOST_ROUTES, figures=True)
    left_out = f" Rows of the counts that were left out: {len(fit.unmatched):,}."
    yield Paragraph(FIT_NOTE + left_out * bool(fit.unmatched), "note")


def _limits(appraisal: Appraisal) -> Iterator[Block]:
    shown, settings = appraisal.evaluation, appraisal.scenario.settings
    later = _told(appraisal, "warning", "flag")[_MOST_WARNINGS_UP_FRONT:]
    yield from (Paragraph(text, "warning") for text in later)
    hour, fare = (
        money_text(amount, settings.costs.currency, 2)
        for amount in (hour_value(settings), settings.costs.fare)
    )
    scoring = (
        "Riders set out at every minute of a period and take the best path by the timetable."
        if shown.scoring == "timetable"
        else "A rider waits half the headway for each bus. Timed transfers are not seen."
    )
    items = [
        "Every figure but the counts is modelled. None is a forecast for a given year."
        if shown.scenario.fit
        else "Every figure is modelled. None is a count or a forecast for a given year.",
        *_assumptions(appraisal),
        f"An hour of a rider’s time is valued at {hour}, and the fare is {fare}.",
        scoring,
        "Buses run on time and never turn a rider away. Demand is spread evenly over a period, "
        "and nobody makes a new journey or moves home because the network has changed.",
        "Costs are for operating only. Buying vehicles and building stops are not in them.",
        "Whether a stop is safe or accessible is not modelled"
        + ("." if settings.week.whole_day else ", nor are other hours and days."),
    ]
    yield from (Paragraph(item, "item") for item in items)
    if settings.credits:
        yield Paragraph(f"Sources and credits: {settings.credits.rstrip('.')}.", "note")


def _appendices(appraisal: Appraisal) -> dict[str, list[Block]]:
    shown, today, found = appraisal.evaluation, appraisal.today, {}
    if today and today is not shown:
        found["Appendix: today’s routes"] = list(_route_table(appraisal, today))
    if shown.design.arcs:
        hubs = hub_table(shown)
        found["Appendix: the busiest hubs"] = list(_table(hubs, MOST_ROWS))
    figures = appraisal.paper_figures.values()
    by_group: list[tuple[str, ...]] = []
    for group, some in itertools.groupby(figures, lambda figure: figure.group):
        by_group += [(group,), *((figure.label, figure.text) for figure in some)]
    return found | {
        "Appendix: settings": [TextTable.of(settings_table(appraisal))],
        "Appendix: solver statistics": [
            TextTable(["In the terms of the model", appraisal.heading], by_group, [False, True]),
            TextTable(["The run and its data", ""], about(appraisal), [False, False]),
        ],
    }


def _table(table: pd.DataFrame, most: int, *, figures: bool = False) -> Iterator[Block]:
    """The first rows of a table, and a note if there are more."""
    yield TextTable.of(table.head(most), figures=figures)
    if len(table) > most:
        yield Paragraph(
            f"These are the first {most} of {len(table):,}. The workbook has all.", "note"
        )


def report_bytes(appraisal: Appraisal, options: MapOptions) -> bytes:
    """The page, with its pictures, scripts and styles inside it. `options` are a first view's."""
    views = _views(appraisal, options)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped("assets", "report")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters |= {"kind": lambda block: type(block).__name__, "picture": _picture}
    html = templates.get_template("report.html").render(
        paper=board_paper(appraisal),
        colours=palette("light"),
        views=list(views),
        payload=payload(list(views.values()), height=620, basemap=False),
        legends=[payload([each], basemap=False)["legends"] for each in views.values()],
        # The comment at the end of the bundle would make a browser's tools ask for a file.
        bundle=BUNDLE.read_text(encoding="utf-8").partition("//# sourceMappingURL=index")[0],
        viewer_js="".join(path.read_text(encoding="utf-8") for path in VIEWER_SCRIPTS),
        viewer_css=VIEWER_CSS.read_text(encoding="utf-8"),
    )
    return html.encode("utf-8")


def _picture(block: Maps | Plot) -> str:
    return "data:image/svg+xml;base64," + b64encode(picture_svg(block)).decode()


def _views(appraisal: Appraisal, chosen: MapOptions) -> dict[str, Map]:
    """The maps that a reader can switch between. The layers that the author chose come first."""
    shown, chosen = appraisal.evaluation, replace(chosen, theme="light")
    plain = MapOptions(unit=chosen.unit, seats=chosen.seats)
    adoption = replace(plain, layers=(*_NETWORK, "adoption"), measure="adopters")
    views = {
        "Network": plain,
        "Routes": replace(plain, layers=("backbone", "routes", "hubs")),
        "Loads": replace(plain, layers=("backbone", "arcs", "hubs")),
        "Feeder legs": replace(plain, layers=(*_NETWORK, "feeders")),
        "Demand": replace(plain, layers=(*_NETWORK, "core", "latent")),
        "Drivers who ride": adoption,
        "Share who ride": replace(adoption, measure="rate", style="hexagons"),
    }
    # The first view already shows one of these.
    del views["Routes" if shown.design.lines or shown.design.base else "Loads"]
    if has_changes_from_today(shown):
        views["Drivers won and lost"] = replace(adoption, measure="won")
    if not (shown.legs["mode"] == "feeder").any():
        del views["Feeder legs"]
    if replace(chosen, layers=_NETWORK) != plain or set(chosen.layers) != set(_NETWORK):
        views = {"Chosen layers": chosen} | views
    maps = {name: design_map(shown, options) for name, options in views.items()}
    if other := appraisal.baseline:
        maps.setdefault(other.name, design_map(other.evaluation, plain))
    return maps
