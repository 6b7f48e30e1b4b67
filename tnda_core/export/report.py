"""The report: a board paper from its summary to the solver's statistics, and its HTML page.

Every figure comes from `analysis`. This module chooses, orders and words them.
"""

import itertools
import math
import re
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import jinja2
import numpy as np
import pandas as pd

from tnda_core.analysis import equity, fleet
from tnda_core.analysis.access import FREQUENT_BUSES_PER_HOUR, opportunities
from tnda_core.analysis.figures import design_figures
from tnda_core.analysis.places import hub_table, stop_names
from tnda_core.analysis.riders import feeder_name
from tnda_core.analysis.routes import (
    bus_cost_note,
    itinerary,
    network_summary,
    route_table,
    zone_table,
)
from tnda_core.analysis.scorecard import LEADING, TODAY, Scorecard, in_plain_words, summary
from tnda_core.analysis.settings import hour_value
from tnda_core.export.document import (
    Block,
    Maps,
    Paper,
    Paragraph,
    Section,
    TextTable,
    Tile,
    Tiles,
    maps_svg,
)
from tnda_core.export.dossier import Dossier
from tnda_core.home import shipped
from tnda_core.maps.browser import BUNDLE, VIEWER_CSS, VIEWER_SCRIPTS, payload
from tnda_core.maps.options import MapOptions, bus_layer
from tnda_core.maps.palette import palette
from tnda_core.maps.routes import badged_name
from tnda_core.maps.shapes import Bounds, Map, bounds_of
from tnda_core.maps.sheet import Sheet
from tnda_core.maps.views import change_map, design_map, design_maps
from tnda_core.model.evaluation import Evaluation
from tnda_core.tables.coordinates import project
from tnda_core.units import Figures, change_text, counted, money_text, number_text

MOST_ROUTES, MOST_ROWS = 150, 20
"""Of the table of routes, and of any other list of places or groups. The workbook has all."""
_MOST_WARNINGS_UP_FRONT = 6
_FEWEST_STOPS_FOR_A_CLOSE_UP = 100
_NO_LEGAL_CLAIM = (
    "These figures describe the modelled effects. They are not a legal equity analysis, such as "
    "one under Title VI, and show compliance with no law."
)

_NETWORK = MapOptions().layers


def board_paper(dossier: Dossier) -> Paper:
    """The report on a design, or on today's network."""
    card = dossier.card
    changes = {}
    if dossier.before:
        changes = equity.change_figures(dossier.before, dossier.shown, card.unit)
    parts = {
        "Summary": _summary(dossier, changes),
        "Scorecard": _scorecard(dossier),
        "Before and after" if card.baseline else "The network": _networks(dossier),
        "Who gains and who loses" if changes else "Who is served": itertools.chain(
            _changes(dossier, changes) if changes else _served(dossier), _access(dossier)
        ),
        "The routes": _routes(dossier),
        "The fleet": _fleet(dossier),
        "Assumptions and limits": _limits(dossier),
    }
    sections = [Section(title, list(blocks)) for title, blocks in parts.items()]
    sections += [Section(title, blocks, True) for title, blocks in _appendices(dossier).items()]
    return Paper(dossier.heading, _subtitle(dossier), sections)


def _subtitle(dossier: Dossier) -> str:
    name, card, day = dossier.design_name, dossier.card, date.today()
    named = f"Design “{name}”. " * (bool(name) and not dossier.shown.is_today)
    size = network_summary(dossier.shown)
    if card.baseline and card.baseline.is_today:
        size += f", in place of today’s {counted(len(card.baseline.routes), 'route')}"
    return f"{named}{size}. Report of {day.day} {day:%B %Y}."


def _summary(dossier: Dossier, changes: Figures) -> Iterator[Block]:
    card = dossier.card
    yield Paragraph(f"{summary(card)} {_cost_sentence(card)}")
    if changes:
        yield Paragraph(_change_sentences(changes, dossier))
    if sentences := _fleet_sentences(dossier):
        yield Paragraph(sentences)
    yield from (Paragraph(line) for line in dossier.notes.splitlines() if line.strip())
    yield Tiles([_tile(card, key) for key in LEADING])
    yield Paragraph(card.basis, "note")
    warnings = _told(dossier, "warning", "flag")
    if dossier.caveats:
        yield Paragraph("Before you rely on these figures", "heading")
    yield from (Paragraph(text, "item") for text in _told(dossier, "assumption"))
    yield from (Paragraph(text, "warning") for text in warnings[:_MOST_WARNINGS_UP_FRONT])
    if (more := len(warnings) - _MOST_WARNINGS_UP_FRONT) > 0:
        yield Paragraph(
            f"See “Assumptions and limits” for {counted(more, 'more warning')}.", "note"
        )


def _told(dossier: Dossier, *kinds: str) -> list[str]:
    told = (caveat.text for caveat in dossier.caveats if caveat.kind in kinds)
    return [in_plain_words(text, dossier.shown.scenario) for text in told]


def _cost_sentence(card: Scorecard) -> str:
    settings, figures = card.evaluation.scenario.settings, card.figures
    sentence = (
        f"That is for a period of {settings.service.hours:g} hours. Run "
        f"{settings.costs.periods_per_year:g} times a year, "
        f"{'this design' if card.before else 'it'} costs {figures['yearly_cost'].text}, before "
        "fares."
    )
    if stranded := figures["stranded"].value:
        share = stranded / card.evaluation.core_riders
        sentence += f" Of those with no car, {_people(stranded)} no usable way to travel"
        sentence += f" ({share:.{0 if share >= 0.05 else 1}%})"
        sentence += (
            f", against {card.before['stranded'].value:,.0f} before." if card.before else "."
        )
    return sentence


def _people(count: float, one: str = "has", several: str = "have") -> str:
    """A count and its verb. The model splits people into shares, which a sentence should not."""
    if 0 < count < 1:
        return f"fewer than one {one}"
    return counted(round(count), one, several) if count else f"none {one}"


def _change_sentences(changes: Figures, dossier: Dossier) -> str:
    def moved(key: str) -> str:
        figure = changes[key]
        if not round(figure.value, figure.digits):
            return "stays the same"
        return f"{'rises' if figure.value > 0 else 'falls'} by {figure.text.lstrip('-')}"

    better, worse, stranded = (changes[key].value for key in ("better", "worse", "newly_stranded"))
    is_today = dossier.card.baseline_name == TODAY
    sentences = [
        f"Of the people who {'rely on today’s' if is_today else 'relied on the earlier'} network, "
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
    if not isinstance(access := dossier.access, str):
        measure, before, after, _ = access.summary.query("unit == 'share'").iloc[0]
        sentences.append(f"The {measure.lower()} goes from {before:.0%} to {after:.0%}.")
    sentences.append(f"Road traffic {moved('vehicle_distance')}, and CO₂ {moved('co2')}.")
    return " ".join(sentences)


def _fleet_sentences(dossier: Dossier) -> str:
    buses, (simulation, why_not) = int(dossier.card.figures["buses"].value), dossier.fleet
    found = [f"The routes need {counted(buses, 'bus', 'buses')}."] * bool(buses)
    if simulation is not None:
        currency = simulation.scenario.settings.costs.currency
        assumed, simulated = (money_text(n, currency) for n in simulation.assumptions.loc["cost"])
        found.append(
            f"A simulation puts the shuttle fleet at {simulation.fleet:,}, costing {simulated} for "
            f"the period, where the model charges {assumed} for the same rides."
        )
    return " ".join(found + ["The shuttle fleet was not simulated."] * bool(why_not))


def _tile(card: Scorecard, key: str) -> Tile:
    figure, before = card.figures[key], card.before.get(key)
    against = "today" if card.baseline_name == TODAY else card.baseline_name
    if before is None:
        return Tile(figure.label, figure.text)
    if key == "drivers_won" and card.baseline_name == TODAY:
        return Tile(figure.label, figure.text, "less those who ride today")
    return Tile(figure.label, figure.text, f"{change_text(figure, before)} against {against}")


def _scorecard(dossier: Dossier) -> Iterator[Block]:
    card = dossier.card
    headings, *rows = card.rows(dossier.name)
    grouped: list[tuple[str, ...]] = []
    pairs = zip(card.figures.values(), rows, strict=True)
    for group, some in itertools.groupby(pairs, lambda pair: pair[0].group):
        grouped.append((group,))
        grouped += [(f.label + " *" * bool(f.flag), *row[1:], f.help) for f, row in some]
    numeric = [False, *[True] * len(headings[1:]), False]
    yield TextTable([*headings, "Meaning"], grouped, numeric, keep_whole=True)
    flagged = any(figure.flag for figure in card.figures.values())
    star = " * Outside what real services show: see the warnings." * flagged
    rounding = " Changes are worked out before rounding." * bool(card.before)
    yield Paragraph(card.basis + rounding + star, "note")


def _options(dossier: Dossier, *more: str) -> MapOptions:
    layers = (*MapOptions().layers, *more)
    return MapOptions(layers, unit=dossier.options.unit, seats=dossier.seats)


def _pair(dossier: Dossier, before: Evaluation) -> dict[str, Evaluation]:
    name = dossier.card.baseline_name
    return {
        f"{name} (before)" if name == dossier.name else name: before,
        dossier.name: dossier.shown,
    }


def _networks(dossier: Dossier) -> Iterator[Block]:
    if (before := dossier.card.baseline) is None:
        yield from _maps([design_map(dossier.shown, _options(dossier))], "The network")
        return
    yield from _maps(design_maps(_pair(dossier, before), _options(dossier)), "Before and after")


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


def _changes(dossier: Dossier, changes: Figures) -> Iterator[Block]:
    before, after, unit = dossier.before, dossier.shown, dossier.options.unit
    assert before is not None
    drawn = change_map(_pair(dossier, before), _options(dossier))
    yield from _maps([drawn], "Where riders gain and lose")
    rows = [
        (f.label, "+" * (f.label.startswith("Change") and round(f.value, f.digits) > 0) + f.text)
        for f in changes.values()
    ]
    yield TextTable(["In the period", "Modelled"], rows, [False, True])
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


def _served(dossier: Dossier) -> Iterator[Block]:
    shown = dossier.shown
    layers = ["stranded"] * bool(shown.stranded_riders) + ["adoption"] * bool(shown.adopting_riders)
    if layers:
        yield Maps(
            [_framed(design_map(shown, _options(dossier, *layers)))], "A map of who is served"
        )
    yield from _group_table(
        equity.equity_table(shown),
        {"Core riders": "People with no car", "Stranded": "Of them, stranded"}
        | {"Latent riders": "Drivers", "Adopters": "Of them, riding"}
        | {name: name for name in ("Trip time (min)", "Time by car (min)", "Transfers")},
    )
    why = "The scenario has no feed of today’s buses, so nobody’s gain or loss can be counted. "
    if dossier.card.baseline:
        why = "The two designs serve different demand, so their riders cannot be matched. "
    means = "Times and transfers are means over those who ride."
    yield Paragraph(f"{why * (not shown.is_today)}{means} {_NO_LEGAL_CLAIM}", "note")


def _group_table(table: pd.DataFrame, plain_names: Mapping[str, str]) -> Iterator[Block]:
    """The row of all groups comes first, so that a long table does not lose it."""
    table = pd.concat([table.tail(1), table.iloc[:-1]])
    yield from _table(table[["Group", *plain_names]].rename(columns=plain_names), MOST_ROWS)


def _access(dossier: Dossier) -> Iterator[Block]:
    if not (access := dossier.access):
        return
    what = opportunities(dossier.shown.scenario).name
    yield Paragraph("Access to jobs" if what == "jobs" else "Access to destinations", "heading")
    if isinstance(access, str):
        yield Paragraph(access)
        return
    rows = []
    for measure, before, after, unit in access.summary.to_numpy():
        old, new = (f"{n:.1%}" if unit == "share" else number_text(n) for n in (before, after))
        change = f"{after / before - 1:+z.0%}" if before else "–"
        change = f"{100 * (after - before):+z.1f} pts" if unit == "share" else change
        rows.append((measure, old, new, change) if dossier.before else (measure, new))
    names = [dossier.card.baseline_name, dossier.name, "Change"] if dossier.before else [TODAY]
    yield TextTable(["", *names], rows, [False, *[True] * len(names)])
    stand_in = "The scenario has no count of jobs, so the ends of its journeys stand for them. "
    yield Paragraph(
        f"{stand_in * (what != 'jobs')}The figures are for the mean person, by the quickest path, "
        "with walks and waits. Frequent service is a bus at least every "
        f"{60 / FREQUENT_BUSES_PER_HOUR:g} minutes, within a walk.",
        "note",
    )


def _routes(dossier: Dossier) -> Iterator[Block]:
    shown = dossier.shown
    if shown.routes and bus_layer(shown, *filter(None, [dossier.card.baseline])) != "routes":
        # The maps above show a hub network by its loads, and so do not tell its routes apart.
        options = replace(_options(dossier), layers=("backbone", "routes", "hubs"))
        yield Maps([_framed(design_map(shown, options))], "The routes")
    yield from _route_table(dossier, shown)
    if shown.zones:
        yield Paragraph(f"{feeder_name(shown.scenario)} zones", "heading")
        yield from _table(zone_table(shown), MOST_ROUTES)


def _route_table(dossier: Dossier, evaluation: Evaluation) -> Iterator[Block]:
    if not evaluation.routes:
        yield Paragraph("No buses run.")
        return
    table = route_table(evaluation, dossier.options.unit, dossier.seats)
    wanted = ("Name", "Runs", "Headway", "Round trip", "Buses", "Cost", "Boardings", "Peak load")
    table = table[[name for name in table.columns if name.startswith(wanted)]]
    table = table.rename(columns={"Name": "Route", "Peak load (riders a bus)": "Peak load"})
    names = stop_names(evaluation.scenario)
    table["Route"] = [badged_name(route) for route in evaluation.routes]
    table["Runs"] = [itinerary(route, names, most=3) for route in evaluation.routes]
    table = table.round({"Round trip (min)": 0, "Peak load": 0, "Boardings": 0})
    if evaluation.is_today:
        table = table.round({"Headway (min)": 0})
        # Route 9 comes before route 10.
        table = table.sort_values("Route", key=lambda names: names.map(_with_padded_numbers))
    yield from _table(table, MOST_ROUTES)
    full = sum(route.peak_load > dossier.seats for route in evaluation.routes)
    yield Paragraph(
        "The headway is the mean time between two buses. Cost and boardings are for the period. "
        "Peak load is the riders on a bus on its busiest stretch, as a mean over the period. "
        "Boardings and loads are modelled. "
        f"{counted(full, 'route has', 'routes have') if full else 'No route has'} more than the "
        f"{dossier.seats:g} that a bus holds.",
        "note",
    )


def _with_padded_numbers(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(9), name)


def _fleet(dossier: Dossier) -> Iterator[Block]:
    buses, unit = dossier.card.figures["buses"], dossier.options.unit
    if buses.value:
        text = (
            f"The routes need {counted(int(buses.value), 'bus', 'buses')} if each has its own, "
            "with no spares. Fewer are needed where one bus runs several routes in turn."
        )
        if dossier.card.baseline_name == TODAY:
            text += (
                f" Counted in this way, today’s routes need {dossier.card.before['buses'].text}, "
                "which may be well above the real fleet. Service hours are the fairer comparison."
            )
        yield Paragraph(text)
    yield Paragraph(bus_cost_note(dossier.shown, unit))
    simulation, why_not = dossier.fleet
    if simulation is None:
        yield Paragraph(why_not, "warning") if why_not else Paragraph("No shuttles are needed.")
        return
    yield Paragraph("Shuttles", "heading")
    yield Paragraph(
        f"In a simulation, a fleet of {simulation.fleet:,} serves {simulation.served:,} of "
        f"{simulation.requests:,} requests. {fleet.promise_text(simulation)}"
    )
    yield from (
        Paragraph(in_plain_words(text, dossier.shown.scenario), "warning")
        for text in simulation.warnings
    )
    yield TextTable.of(fleet.figure_table(simulation, unit), figures=True)
    if len(simulation.zones) > 1:
        yield from _table(fleet.zone_table(simulation), MOST_ROUTES, figures=True)
    yield TextTable.of(fleet.assumption_table(simulation), figures=True)
    drawn = " The requests are those of the design as scored by frequency."
    yield Paragraph(
        "The scorecard’s times and costs are the assumed ones. Only its count of shuttles is "
        f"simulated.{drawn * (dossier.evaluation.scoring != dossier.shown.scoring)}",
        "note",
    )


def _limits(dossier: Dossier) -> Iterator[Block]:
    shown, settings = dossier.shown, dossier.shown.scenario.settings
    later = _told(dossier, "warning", "flag")[_MOST_WARNINGS_UP_FRONT:]
    yield from (Paragraph(text, "warning") for text in later)
    hour, fare = (
        money_text(amount, settings.costs.currency, 2)
        for amount in (hour_value(settings), settings.costs.fare)
    )
    scoring = (
        "Riders set out at every minute of the period and take the best path by the timetable."
        if shown.scoring == "timetable"
        else "A rider waits half the headway for each bus. Timed transfers are not seen."
    )
    items = [
        "Every figure is modelled. None is a count or a forecast for a given year.",
        *_told(dossier, "assumption"),
        f"An hour of a rider’s time is valued at {hour}, and the fare is {fare}.",
        scoring,
        "Buses run on time and never turn a rider away. Demand is spread evenly over the period, "
        "and nobody makes a new journey or moves home because the network has changed.",
        "Costs are for operating only. Buying vehicles and building stops are not in them.",
        "Other hours and days are not modelled, nor is whether a stop is safe or accessible.",
    ]
    yield from (Paragraph(item, "item") for item in items)
    if settings.credits:
        yield Paragraph(f"Data: {settings.credits}", "note")


def _appendices(dossier: Dossier) -> dict[str, list[Block]]:
    card, shown, found = dossier.card, dossier.shown, {}
    if card.baseline and card.baseline.is_today:
        found["Appendix: today’s routes"] = list(_route_table(dossier, card.baseline))
    if shown.design.arcs:
        hubs = hub_table(shown)
        found["Appendix: the busiest hubs"] = list(_table(hubs, MOST_ROWS))
    figures = design_figures(shown, card.unit).values()
    by_group: list[tuple[str, ...]] = []
    for group, some in itertools.groupby(figures, lambda figure: figure.group):
        by_group += [(group,), *((figure.label, figure.text) for figure in some)]
    return found | {
        "Appendix: settings": [TextTable.of(dossier.settings())],
        "Appendix: solver statistics": [
            TextTable(["In the terms of the model", dossier.name], by_group, [False, True]),
            TextTable(["The run and its data", ""], dossier.about(), [False, False]),
        ],
    }


def _table(table: pd.DataFrame, most: int, *, figures: bool = False) -> Iterator[Block]:
    """The first rows of a table, and a note if there are more."""
    yield TextTable.of(table.head(most), figures=figures)
    if len(table) > most:
        yield Paragraph(
            f"These are the first {most} of {len(table):,}. The workbook has all.", "note"
        )


def report_bytes(dossier: Dossier) -> bytes:
    """The page, with its pictures, scripts and styles inside it."""
    views = _views(dossier)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped("assets", "report")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters |= {"kind": lambda block: type(block).__name__, "picture": _picture}
    html = templates.get_template("report.html").render(
        paper=board_paper(dossier),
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


def _picture(block: Maps) -> str:
    return "data:image/svg+xml;base64," + b64encode(maps_svg(block)).decode()


def _views(dossier: Dossier) -> dict[str, Map]:
    """The maps that a reader can switch between. The layers that the author chose come first."""
    shown, chosen = dossier.shown, replace(dossier.options, theme="light")
    plain = MapOptions(unit=chosen.unit, seats=chosen.seats)
    adoption = replace(plain, layers=(*_NETWORK, "adoption"))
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
    del views["Routes" if shown.design.lines or shown.is_today else "Loads"]
    if not (shown.legs["mode"] == "feeder").any():
        del views["Feeder legs"]
    if replace(chosen, layers=_NETWORK) != plain or set(chosen.layers) != set(_NETWORK):
        views = {"Chosen layers": chosen} | views
    maps = {name: design_map(shown, options) for name, options in views.items()}
    if (other := dossier.card.baseline) is not None:
        maps.setdefault(dossier.card.baseline_name, design_map(other, plain))
    return maps
