"""The Compare page: choosing designs, their scorecards, and the views that set them together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import altair
import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.analysis.appraisal import TODAY, Appraisal, notices_of_all
from tnda_core.analysis.differences import (
    arc_differences,
    line_differences,
    same_trips,
    scenario_differences,
    zone_differences,
)
from tnda_core.analysis.figures import LEADING
from tnda_core.analysis.ranges import range_sheet
from tnda_core.analysis.scorecard import comparison_table, paper_table, with_differences
from tnda_core.maps.options import ENDS, MapOptions, bus_layer
from tnda_core.maps.shapes import Map
from tnda_core.maps.views import design_maps, difference_map
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs.run import Run
from tnda_core.ui import display, state
from tnda_core.ui.designs import (
    TODAY_ID,
    Subject,
    run_names,
    saved_designs,
    usable_today,
    without_buses,
)
from tnda_core.ui.downloads import Picture, download, picture_downloads, table_download
from tnda_core.ui.map_view import design_layers, map_options, market_switch, show_maps
from tnda_core.ui.messages import empty_state, plain, show_warnings
from tnda_core.ui.paper_figures import figure_report, results_frame, results_table
from tnda_core.ui.scorecard import designs_table, range_lines, show_notices
from tnda_core.ui.widgets import bound, fold, kept_choice, one_of, picker
from tnda_core.units import Figures

FIGURES_FOLD = "compared-figures"
_MOST_BY_DEFAULT = 8
_MOST_MAPS = 4
_PICKER, _AGAINST = "compared-picker", "compare-against"
_Named = tuple[tuple[str, Evaluation], ...]


@dataclass(frozen=True)
class Comparison:
    """The chosen designs and their results, by names that differ.

    Attributes:
        chosen: In the order in which they were picked, but with today's network first.
        appraisals: First is that of the network that the others stand against.
    """

    chosen: Mapping[str, Subject]
    appraisals: Mapping[str, Appraisal]

    @property
    def runs(self) -> dict[str, Run]:
        """Those of the chosen designs that are not today's network."""
        return {name: each.run for name, each in self.chosen.items() if each.run}

    @property
    def figures(self) -> dict[str, Figures]:
        """The scorecard of each."""
        return {name: each.figures for name, each in self.appraisals.items()}

    def networks(self, *names: str) -> dict[str, Evaluation]:
        """The designs of these names, for maps and tables."""
        return {name: self.appraisals[name].evaluation for name in names}


def choose_designs(bar: DeltaGenerator) -> dict[str, Subject]:
    """Two or more designs, picked in the bar. With fewer, the page ends with advice.

    Today's network comes first. It is picked on arrival if it is the same for all that are.
    """
    asked = state.compared_ids()
    runs = {run.id: run for run in saved_designs(also=[*asked, state.current_run_id()])}
    everything = list(runs.values())
    known = [key for key in asked if key in runs]
    is_new = not asked and _PICKER not in st.session_state
    wanted = _suggested(runs) if is_new else known
    with st.container():
        today = _today_for([runs[key] for key in wanted or _suggested(runs)])
    labels = ({TODAY_ID: TODAY} if today else {}) | run_names(everything, everything)
    if len(labels) < 2:
        empty_state(
            "Two designs are needed to compare",
            "Try another method or other settings, edit a design, or import today’s GTFS feed.",
            {"design": "Make a design", "edit": "Edit or import one"},
        )
    if any(key not in labels and key != TODAY_ID for key in asked):
        show_warnings(["Some of the chosen designs have been deleted, or are not ready."])
    shared = len({runs[key].data_key for key in wanted}) == 1
    adds_today = is_new or (shared and _PICKER not in st.session_state)
    keys = [*([TODAY_ID] if adds_today else []), *(wanted if is_new else asked)]
    picked = [key for key in dict.fromkeys(keys) if key in labels]
    ids = bar.multiselect(
        "Designs to compare",
        list(labels),
        format_func=labels.__getitem__,
        placeholder="Choose two or more designs",
        label_visibility="collapsed",
        wrap=True,
        **bound(_PICKER, picked, state.set_compared),
    )
    state.set_compared(ids)
    if len(ids) < 2:
        empty_state("Choose at least two designs", "Add them in the box above.", {})
    names = run_names([runs[key] for key in ids if key in runs], everything) | {TODAY_ID: TODAY}
    ids.sort(key=lambda key: key != TODAY_ID)
    return {names[k]: today if today and k == TODAY_ID else Subject.of(runs[k]) for k in ids}


def _today_for(runs: list[Run]) -> Subject | None:
    """Today's network, on the scenario of the first run that has a feed."""
    scenarios = (Subject.of(run).scenario for run in runs)
    return next((usable_today(each) for each in scenarios if each.today), None)


def _suggested(runs: Mapping[str, Run]) -> list[str]:
    """The current design and the newest of its scenario; failing those, the newest other."""
    if not runs:
        return []
    first = runs.get(state.current_run_id() or "") or next(iter(runs.values()))
    others = [run for run in runs.values() if run is not first]
    alike = [run for run in others if run.model_key == first.model_key]
    # The first ones go on the maps, and two equal designs would show nothing there.
    alike.sort(key=lambda run: run.design == first.design)
    if Subject.of(first).scenario.today:
        return [run.id for run in [first, *alike]][:2]
    return [run.id for run in [first, *(alike or others[:1])]][:_MOST_BY_DEFAULT]


def lead_with_scorecards(designs: Mapping[str, Subject], bar: DeltaGenerator) -> Comparison:
    """A row of leading figures for each design, against today or the design that is picked."""
    with st.container(gap="xsmall"):
        labels = {each.id: f"Against {name}" for name, each in designs.items()}
        picked = state.kept(_AGAINST, str)
        picked = picked if picked in labels else _first(labels)
        with bar, st.container(width=240):
            picker("Changes are from", labels, picked, partial(state.keep, _AGAINST), _AGAINST)
        base_first = sorted(designs, key=lambda name: designs[name].id != picked)
        appraisals = {name: replace(designs[name].appraisal, name=name) for name in base_first}
        comparison = Comparison(designs, appraisals)
        keys: tuple[str, ...] = LEADING
        if all(each.scenario.settings.week.whole_day for each in appraisals.values()):
            keys = (*(key for key in keys if key != "cost_per_rider"), "yearly_cost", "buses")
        base = appraisals[base_first[0]]
        ranges = {name: range_lines(replace(x, baseline=base)) for name, x in appraisals.items()}
        designs_table(comparison.figures, keys, ranges=ranges)
        _comparability(designs)
        show_notices(*appraisals.values())
    return comparison


def _first(named: Mapping[str, object]) -> str:
    return next(iter(named))


def _comparability(chosen: Mapping[str, Subject]) -> None:
    """Say where the designs' settings or data differ."""
    scenarios = {name: each.scenario for name, each in chosen.items()}
    differences = scenario_differences(scenarios, state.distance_unit())
    if len(differences):
        text = (
            "**The objectives are not comparable**, because these designs differ in "
            f"{plain(', '.join(differences['What']).lower())}. That changes the other figures too."
        )
        days = [name for name, each in scenarios.items() if each.settings.week.whole_day]
        if 0 < len(days) < len(scenarios):
            text = (
                f"**These figures cannot be compared.** Those of {plain(', '.join(days))} are for "
                "a whole weekday, and the others for one period."
            )
        st.warning(
            text,
            icon=":material/difference:",
        )
        with st.expander("What differs"):
            display.short_table(differences)
    if len({each.run.custom_model for each in chosen.values() if each.run}) > 1:
        show_warnings(["The objectives are not comparable: the runs' choice models differ."])


def choose_pair(comparison: Comparison) -> dict[str, Evaluation]:
    """The network that the scorecards stand against, and one other."""
    base, *others = comparison.appraisals
    ids = {comparison.chosen[name].id: name for name in others}
    picked = _first(ids)
    if len(others) > 1:
        labels = {key: f"From {base} to {name}" for key, name in ids.items()}
        picked = kept_choice("To", labels, "compare-to", width=520) or picked
    return comparison.networks(base, ids[picked])


def side_by_side(comparison: Comparison) -> Picture | None:
    """Linked maps, and under them the folds with the paper's table and figures."""
    names = list(comparison.chosen)
    if len(names) > _MOST_MAPS:
        ids = {each.id: name for name, each in comparison.chosen.items()}
        key = f"on-the-maps-{'-'.join(ids)}"
        st.session_state.setdefault(state.kept_key(key), list(ids)[:2])
        picked = st.multiselect(
            "On the maps",
            list(ids),
            format_func=lambda each: f"Map of {ids[each]}",
            key=key,
            max_selections=_MOST_MAPS,
            placeholder="Choose up to four designs for the maps",
            label_visibility="collapsed",
            wrap=True,
        )
        names = [ids[each] for each in picked]
    picture = None
    if networks := comparison.networks(*names):
        options = design_layers("compare", *networks.values())
        maps = _side_by_side(tuple(networks.items()), options)
        show_maps(maps, "compare-maps", height=460 if len(names) < _MOST_MAPS else 380)
        picture = Picture(
            partial(design_maps, networks), options, "Networks compared" if names[1:] else ""
        )
    _paper_folds(comparison)
    return picture


@lru_cache(maxsize=4)
def _side_by_side(networks: _Named, options: MapOptions) -> list[Map]:
    return design_maps(dict(networks), options)


def _paper_folds(comparison: Comparison) -> None:
    runs = comparison.runs
    if section := fold("Solver statistics: the paper’s table", "compared-statistics"):
        with section:
            results_table(runs, comparison.appraisals)
    if section := fold("The paper’s figures", FIGURES_FOLD):
        with section:
            designs = list(comparison.appraisals.values())
            if len({run.model_key for run in runs.values()}) == 1:
                designs.append(without_buses(comparison.appraisals[_first(runs)]))
            figure_report(designs, runs[_first(runs)].scenario_key)


def difference(comparison: Comparison) -> Picture:
    """What only one of two networks runs, and where drivers are won or lost."""
    pair = choose_pair(comparison)
    options = map_options()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.session_state.setdefault(key := state.kept_key("difference-drivers"), True)
        if not same_trips(*(each.scenario for each in pair.values())):
            st.info("These designs serve different demand, so the map shows their service only.")
        elif st.toggle("Show where drivers are won or lost", key=key):
            end = one_of("Count drivers", ENDS, "difference-end")
            market = market_switch("difference", [*pair.values()][-1].scenario)
            layers = (*options.layers, "adoption")
            options = map_options(layers=layers, end=end, style="hexagons", market=market)
    show_maps([_difference(tuple(pair.items()), options)], "difference-map", height=580)
    is_hubs = bus_layer(*pair.values()) == "arcs"
    tables = {
        "Routes": line_differences(pair),
        "Zones": zone_differences(pair),
        "Arcs" if is_hubs else "Links": arc_differences(pair),
    }
    for title, table in tables.items():
        if len(table):
            st.subheader(f"{title} that differ", anchor=False)
            display.data_table(table, alt=f"{title} that differ between the two networks")
            table_download(f"{title} as CSV", table, f"{title} that differ")
    if not any(len(table) for table in tables.values()):
        st.info("The two designs run the same service.")
    return Picture(lambda shown: [difference_map(pair, shown)], options)


@lru_cache(maxsize=4)
def _difference(pair: _Named, options: MapOptions) -> Map:
    return difference_map(dict(pair), options)


_BENEFITS = ("riders", "drivers_won", "minutes", "felt_minutes", "stranded", "net_distance")


def trade_off(comparison: Comparison) -> None:
    """What each design costs, against what it achieves."""
    designs = comparison.figures
    first = designs[_first(designs)]
    labels = {key: first[key].label for key in _BENEFITS}
    benefit = one_of("Cost against", labels, "trade-off")
    cost_title, benefit_title = first["cost"].heading, first[benefit].heading
    points = pd.DataFrame(
        [(name, f["cost"].value, f[benefit].value) for name, f in designs.items()],
        columns=["Design", "cost", "benefit"],
    )
    scale = altair.Scale(zero=False, padding=50)
    chart = (
        altair.Chart(points)
        .mark_point(size=260, filled=True, opacity=0.8)
        .encode(
            x=altair.X("cost:Q", title=cost_title, scale=scale, axis=altair.Axis(tickCount=6)),
            y=altair.Y("benefit:Q", title=benefit_title, scale=scale),
            color=display.colour_encoding("Design", display.design_colours(designs)),
            shape=altair.Shape("Design:N", scale=altair.Scale(domain=list(designs))),
            tooltip=[
                "Design:N",
                altair.Tooltip("cost:Q", title=cost_title, format=",.0f"),
                altair.Tooltip("benefit:Q", title=benefit_title, format=",.1f"),
            ],
        )
    )
    left, right = st.columns([3, 2], gap="large")
    with left:
        display.show_chart(chart, alt=f"{cost_title} against {benefit_title}", height=480)
    with right:
        corner = "top" if first[benefit].better >= 0 else "bottom"
        st.caption(f"Designs nearer the {corner} left give more for less.")
        rows = [(name, f["cost"].text, f[benefit].text) for name, f in designs.items()]
        display.text_table(
            rows, header=["Design", first["cost"].label, labels[benefit]], numbers=[1, 2]
        )
        st.caption(plain(first[benefit].help))


def comparison_downloads(comparison: Comparison, picture: Picture | None) -> None:
    """A menu of the maps on the screen, and a workbook of all the figures."""
    unit, appraisals = state.distance_unit(), list(comparison.appraisals.values())

    def workbook() -> bytes:
        from tnda_core.export.workbook import workbook_bytes

        scenarios = {name: each.scenario for name, each in comparison.chosen.items()}
        sheets = {
            "Scorecard": with_differences(comparison_table(appraisals)),
            **range_sheet(appraisals),
            "Runs": results_frame(comparison.runs, comparison.appraisals),
            "Figures": with_differences(paper_table(appraisals)),
        }
        if len(differences := scenario_differences(scenarios, unit)):
            sheets["Not comparable"] = differences
        if notes := [(each.kind, each.plain) for each in notices_of_all(appraisals)]:
            sheets["Caveats"] = pd.DataFrame(notes, columns=["Kind", "Caveat"])
        return workbook_bytes(sheets)

    with st.popover("Download", icon=":material/download:"):
        st.caption("The scorecard and the figures of every chosen design")
        download("Excel workbook", workbook, "comparison", ".xlsx")
        if picture:
            picture_downloads(picture, "comparison", appraisals)
