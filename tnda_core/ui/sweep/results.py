"""What a sweep has found so far: a trade-off, plots, the frontier, a map and a table."""

from collections.abc import Callable
from functools import lru_cache, partial
from html import escape
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from tnda_core.analysis.appraisal import TODAY
from tnda_core.analysis.places import stop_names
from tnda_core.analysis.settings import without_keys
from tnda_core.maps.options import MAPS_A_PAGE, PICTURES
from tnda_core.maps.views import arc_share_map
from tnda_core.runs import scenarios
from tnda_core.runs.sweeps.grid import title_of, value_text
from tnda_core.runs.sweeps.sheets import MOST_MAPS, sweep_sheets
from tnda_core.runs.sweeps.sweep import (
    Sweep,
    arc_shares,
    get_sweep,
    on_frontier,
    results_table,
    results_workbook,
    tie_notes,
    todays_figures,
)
from tnda_core.runs.sweeps.trade_off import LIMITS, is_trade_off, trade_off_table
from tnda_core.scenario.scenario import split_caveats, upgraded
from tnda_core.scenario.settings import Settings
from tnda_core.solvers.options import default_name
from tnda_core.tables.cells import csv_bytes
from tnda_core.ui import state
from tnda_core.ui.display import (
    colour_encoding,
    colours,
    data_table,
    roomy_scale,
    show_chart,
    text_table,
)
from tnda_core.ui.downloads import Picture, download, for_print, picture_downloads
from tnda_core.ui.map_view import layer_switches, map_options, show_maps
from tnda_core.ui.messages import plain, show_warnings
from tnda_core.ui.navigation import chosen_view, go_to
from tnda_core.ui.sweep.form import axis_title
from tnda_core.units import FEW_PEOPLE, count_text, counted, distance, money_text

MEASURES = {
    "riders": "Riders",
    "drivers_won": "Drivers won",
    "operating_cost": "Operating cost (money)",
    "rider_minutes": "Trip time (min)",
    "stranded": "Stranded riders",
    "adoption_rate": "Share of drivers who ride (%)",
    "profit": "Fares less cost (money)",
    "car_saved": "Car distance saved",
    "bus_arcs": "Hub-to-hub buses (arcs)",
    "objective": "Objective",
}


def _measure_title(measure: str, settings: Settings) -> str:
    return MEASURES[measure].replace("money", settings.costs.currency or "money")


@lru_cache(maxsize=8)
def _trade_off_rows(sweep_id: str, runs: tuple[object, ...]) -> pd.DataFrame:
    """Scoring today takes seconds, so the table is made again only when the `runs` change."""
    return trade_off_table(get_sweep(sweep_id))


def trade_off(sweep: Sweep) -> None:
    """Riders against one of the limits, with today marked, and the same as text."""
    rows = _trade_off_rows(sweep.id, tuple(run and run.created for run in sweep.runs))
    settings = sweep.plan.scenario.settings
    limit = next(name for name, key in LIMITS.items() if key == sweep.plan.grid.keys[0])
    currency, form = settings.costs.currency, ".1%" if limit == "stranded" else ".0f"

    def limit_text(row: dict[Any, Any]) -> str:
        if row["is_today"] or pd.isna(row["limit"]):
            return "Today" if row["is_today"] else "No limit"
        text = money_text(row["limit"], currency) if limit == "budget" else f"{row['limit']:{form}}"
        return text if row["keeps_limits"] else f"{text} (breaks a limit: {row['broken_limits']})"

    records = rows.to_dict("records")
    plot, numbers = st.columns([5, 4], gap="large")
    with plot:
        _trade_off_chart(rows.assign(name=list(map(limit_text, records))), limit, currency)
    with numbers:
        cells = [
            (
                limit_text(row),
                count_text(row["riders"]),
                money_text(row["operating_cost"], currency),
                f"{row['stranded_share']:.1%}",
            )
            for row in records
        ]
        titles = {"budget": "Budget", "stranded": "Most stranded", "changes": "Most routes changed"}
        header = (titles[limit], "Riders", "Cost", "Stranded")
        text_table(cells, header=header, numbers=(1, 2, 3))
        notes = [
            "Riders are modelled. Each point is a search of its own, so a small difference may be "
            "chance, and one that had little time may fall far short.",
            f"All are scored by {rows['scoring'].iloc[0]}.",
            *map(without_keys, split_caveats(upgraded(settings).description)[1]),
        ]
        st.caption(plain(" ".join(notes)))


def _trade_off_chart(rows: pd.DataFrame, limit: str, currency: str) -> None:
    """Each design stands at what it costs or strands, as today does, and not at its limit."""
    kinds = {"Design": colours().bus, "Breaks a limit": colours().muted, "Today": colours().ink}
    kind = rows["keeps_limits"].map({True: "Design", False: "Breaks a limit"})
    title, x = {
        "budget": (f"Operating cost ({currency})", rows["operating_cost"]),
        "stranded": ("Riders with no car stranded (%)", 100 * rows["stranded_share"]),
        "changes": ("Most routes changed", rows["limit"]),
    }[limit]
    table = rows[["name", "run", "riders"]].assign(x=x, kind=kind.mask(rows["is_today"], "Today"))
    axis = alt.Axis(tickCount=6, tickMinStep=int(limit == "changes"))
    base = alt.Chart(table).encode(
        x=alt.X("x:Q", title=title, scale=_scale(table["x"]), axis=axis),
        y=alt.Y("riders:Q", title="Riders", scale=_scale(table["riders"])),
        color=colour_encoding("kind", {k: v for k, v in kinds.items() if k in set(table["kind"])}),
        tooltip=[
            alt.Tooltip("name:N", title="Limit"),
            alt.Tooltip("riders:Q", title="Riders", format=",.0f"),
        ],
    )
    today = base.transform_filter(alt.datum.kind == "Today")
    under = [
        base.transform_filter(alt.datum.kind == "Design").mark_line(),
        today.mark_point(shape="diamond", size=200, filled=True, opacity=1),
        today.mark_text(text="Today", dy=-16, fontSize=13, fontWeight="bold"),
    ]
    designs = base.transform_filter(alt.datum.kind != "Today")
    points = designs.mark_circle(size=110, opacity=1, cursor="pointer")
    _clickable(under, points, f"Riders against {title}", height=420)


def sensitivity(sweep: Sweep, solved: pd.DataFrame) -> None:
    """`solved` is the results table's solved rows, with each point's `name`."""
    keys, settings = sweep.plan.grid.keys, sweep.plan.scenario.settings
    varied = [key for key in (*keys, "algorithm") if solved[key].nunique() > 1]
    varied = varied or [(*keys, "algorithm")[0]]
    along, lines, rows = _slice(solved, varied)
    measures = st.pills(
        "Figures to plot",
        list(MEASURES),
        default=list(MEASURES)[:4],
        selection_mode="multi",
        format_func=lambda measure: MEASURES[measure].removesuffix(" (money)"),
        label_visibility="collapsed",
        wrap=True,
    )
    rows = rows.assign(line=[_line_name(lines, value) for value in rows[lines or along]])
    hues = {name: colours().cycle(n + 1) for n, name in enumerate(rows["line"].unique())}
    today = pd.DataFrame.from_dict(todays_figures(sweep), orient="index")
    today = today.reindex(index=rows.index, columns=[*MEASURES])
    _warn_of_limits(rows)
    marks = ["✚ Breaks a limit"] * bool((rows["keeps_limits"] == 0).any())
    _legend(hues if lines else {}, marks + ["╌╌ Today"] * bool(today["riders"].notna().any()))
    with st.grid(4, min_column_width=260):
        for measure in measures:
            with st.container():
                _sensitivity_chart(rows, today, along, measure, hues, settings)
    if "costs.fare" in (along, lines) and settings.choice.model != "logit":
        st.caption(
            "Drivers choose by the trip, not its price: a higher fare puts nobody off. It changes "
            "only what a driver won is worth to the agency."
        )
    if "objective" in measures and keys:
        st.caption(
            "Objectives under different settings are not comparable: each has its own costs."
        )


def _slice(solved: pd.DataFrame, varied: list[str]) -> tuple[str, str | None, pd.DataFrame]:
    """What goes along the axis, what gets a line each, and the rows with the rest held still."""
    if len(varied) == 1:
        return varied[0], None, solved
    with st.container(horizontal=True):
        along = st.selectbox("As this changes", varied, format_func=_title, width=240)
        others = [key for key in varied if key != along]
        lines = st.selectbox("A line for each", others, format_func=_title, width=240)
        rows = solved
        for key in others:
            if key != lines:
                values = solved[key].dropna().unique().tolist()
                held = st.selectbox(
                    f"{_title(key)} held at", values, format_func=value_text, width=200
                )
                rows = rows[(rows[key] == held) | rows[key].isna()]
    return along, lines, rows


def _title(key: str) -> str:
    return "Method" if key == "algorithm" else title_of(key)


def _warn_of_limits(rows: pd.DataFrame) -> None:
    if len(broken := rows["broken_limits"][rows["keeps_limits"] == 0]):
        which = ", ".join(broken.str.split(", ").explode().unique())
        points = counted(len(broken), "point breaks", "points break")
        show_warnings([f"{points} a limit ({which}). The Table says which."])


def _legend(hues: dict[str, str], marks: list[str]) -> None:
    """One for all the plots, which would each lose a third of their height to their own."""
    keys = (f'<span style="color:{hue}">●</span> {escape(name)}' for name, hue in hues.items())
    if hues or marks:
        st.html("&emsp;".join([*keys, *marks]))


def _sensitivity_chart(
    rows: pd.DataFrame,
    today: pd.DataFrame,
    along: str,
    measure: str,
    hues: dict[str, str],
    settings: Settings,
) -> None:
    """`today` has, for each of the `rows`, today's figures under the same settings."""
    title = _measure_title(measure, settings)
    values, now = rows[measure].astype(float), today[measure].astype(float)
    if measure == "car_saved":
        unit = state.distance_unit()
        title, values, now = f"{title} ({unit})", distance(values, unit), distance(now, unit)
    is_number = pd.api.types.is_numeric_dtype(rows[along])
    table = rows[["name", "run", "line"]].assign(
        x=rows[along] if is_number else rows[along].map(value_text),
        y=values,
        today=now,
        shape=rows["keeps_limits"].eq(0).map({True: "cross", False: "circle"}),
        broken=rows["broken_limits"].replace("", None).fillna("none"),
    )
    x_title = _title(along) if along == "algorithm" else axis_title(along, settings)
    x = alt.X("x:N", title=x_title, sort=None, axis=alt.Axis(labelAngle=-30))
    if is_number:
        axis = alt.Axis(tickMinStep=int(not (table["x"] % 1).any()))
        scale = alt.Scale(zero=False, nice=False, padding=12)
        x = alt.X("x:Q", title=x_title, scale=scale, axis=axis)
    base = alt.Chart(table, title=alt.Title(title, fontSize=14)).encode(
        x=x,
        y=alt.Y(
            "y:Q", title=None, scale=_scale(pd.concat([values, now])), axis=alt.Axis(tickCount=5)
        ),
        color=colour_encoding("line", hues).legend(None),
        tooltip=[
            alt.Tooltip("name:N", title="Point"),
            alt.Tooltip("y:Q", title=title, format=",.1f"),
            alt.Tooltip("broken:N", title="Limits broken"),
        ],
    )
    under = [base.mark_line()] if is_number else []
    dashed: dict[str, Any] = {"strokeDash": [5, 4], "strokeWidth": 1.5, "color": colours().muted}
    if now.round(6).nunique() > 1:
        under.append(alt.Chart(table).mark_line(**dashed).encode(x=x, y="today:Q", detail="line:N"))
    elif now.notna().any():
        under.append(alt.Chart(table).mark_rule(**dashed).encode(y="mean(today):Q"))
    if not is_number:
        base = base.encode(xOffset=alt.XOffset("line:N", sort=list(hues)))
    points = base.mark_point(size=90, filled=True, opacity=1, cursor="pointer")
    _clickable(
        under, points.encode(shape=alt.Shape("shape:N", scale=None)), f"{title} by {x_title}"
    )


def _line_name(key: str | None, value: Any) -> str:
    if key is None:
        return ""
    if pd.isna(value):
        return f"Any {title_of(key).lower()}"
    return value if key == "algorithm" else f"{title_of(key)} {value_text(value)}"


def frontier(solved: pd.DataFrame, settings: Settings) -> None:
    """Cost against drivers won, and against trip time, with the unbeaten points joined."""
    sides = (("drivers_won", 1, "wins as many drivers"), ("rider_minutes", -1, "is as quick"))
    for column, (measure, sign, claim) in zip(st.columns(2, gap="large"), sides, strict=True):
        with column:
            _frontier_chart(solved, measure, sign, _measure_title("operating_cost", settings))
            st.caption(f"On the frontier: no other point of this sweep {claim} for less money.")
    _warn_of_limits(solved)


def _frontier_chart(solved: pd.DataFrame, measure: str, sign: int, cost_title: str) -> None:
    title = MEASURES[measure]
    table = solved[["name", "run"]].assign(
        cost=solved["operating_cost"].astype(float), y=solved[measure].astype(float)
    )
    places = {True: "On the frontier", False: "Behind it"}
    table["place"] = on_frontier(table["cost"], sign * table["y"]).map(places)
    hues = {places[True]: colours().bus, places[False]: colours().muted}
    base = alt.Chart(table).encode(
        x=alt.X(
            "cost:Q", title=cost_title, scale=_scale(table["cost"]), axis=alt.Axis(tickCount=6)
        ),
        y=alt.Y("y:Q", title=title, scale=_scale(table["y"])),
        color=colour_encoding("place", hues),
        tooltip=[
            alt.Tooltip("name:N", title="Point"),
            alt.Tooltip("cost:Q", title=cost_title, format=",.0f"),
            alt.Tooltip("y:Q", title=title, format=",.1f"),
        ],
    )
    line = base.transform_filter(alt.datum.place == places[True]).mark_line(
        interpolate="step-after"
    )
    points = base.mark_circle(size=100, opacity=0.9, cursor="pointer")
    _clickable([line], points, f"{title} against operating cost", height=420)


def _scale(values: pd.Series) -> alt.Scale:
    known = values.dropna()
    return roomy_scale(known.min(), known.max()) if len(known) else roomy_scale(0, 0)


def _clickable(under: list[Any], points: Any, alt_text: str, height: int = 320) -> None:
    clicked = alt.selection_point(name="point", fields=["run"])
    chart = alt.layer(*under, points.add_params(clicked))
    event = show_chart(chart, alt=alt_text, height=height, on_select="rerun")
    if chosen := event.selection.get("point"):
        go_to("explore", run=chosen[0]["run"])


_PAPERS_COLUMNS = {
    "gap_pct": "Gap to the best (%)",
    "broken_limits": "Limits broken",
    "false_rejection_pct": "False rejection (%)",
    "false_adoption_pct": "False adoption (%)",
    "iterations": "Iterations",
    "seconds": "Time (s)",
}
_MAP_HEIGHT = 560
_TABLE_FILES = {".csv": ("Download CSV", csv_bytes), ".xlsx": ("Download Excel", results_workbook)}


def sweep_results(sweep: Sweep) -> None:
    """The views of the points that are solved so far."""
    with st.spinner("Scoring the points"):
        table = results_table(sweep)
    named = table[: len(sweep.runs)].assign(name=[point.name for point in sweep.plan.grid.points])
    # Points whose figures are lost lack some columns.
    columns = named.columns.union([*MEASURES, "keeps_limits", "broken_limits"])
    solved = named.dropna(subset="objective").reindex(columns=columns)
    if solved.empty:
        st.caption("Plots, a map and a table appear here as the points are solved.")
        return
    views = [*(["Trade-off"] if is_trade_off(sweep) else []), "Sensitivity", "Frontier"]
    has_arcs = solved["bus_arcs"].any()
    view = chosen_view([*views, *(["Arcs in common"] if has_arcs else []), "Table"], "view")
    settings = sweep.plan.scenario.settings
    if view == "Trade-off":
        trade_off(sweep)
    elif view == "Sensitivity":
        sensitivity(sweep, solved)
    elif view == "Frontier":
        frontier(solved, settings)
    elif view == "Arcs in common":
        _common_arcs(sweep)
    else:
        _table(sweep, table)
    _actions(sweep, table, solved)


def _actions(sweep: Sweep, table: pd.DataFrame, solved: pd.DataFrame) -> None:
    names = dict(zip(solved["run"], solved["name"], strict=True))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox(
            "Open any point as a run: choose it here, or click it in a plot",
            list(names),
            format_func=names.__getitem__,
            key=f"point-{sweep.id}",
        )
        if st.button("Open in Explore", icon=":material/map:"):
            go_to("explore", run=chosen)
        st.space("large")
        for suffix, (label, write) in _TABLE_FILES.items():
            download(label, partial(write, table), sweep.plan.name, suffix)
        with st.popover("Download maps", icon=":material/download:"):
            _sheet_downloads(sweep, len(solved))


def _sheet_downloads(sweep: Sweep, designs: int) -> None:
    scenario = scenarios.load(sweep.plan.scenario)
    st.caption(f"A map of each design on shared scales, up to {MAPS_A_PAGE} a page")
    has_lines = any(run and run.design and run.design.lines for run in sweep.runs)
    usual = ["routes" if has_lines else "arcs", "zones", "backbone", "hubs"]
    options = for_print(
        layer_switches(f"sheet-{usual[0]}", scenario, usual, from_today=scenario.today is not None)
    )
    with st.container(horizontal=True):
        for suffix in PICTURES:
            most = MOST_MAPS if suffix == ".pdf" else MAPS_A_PAGE
            why_not = f"This format holds up to {most} maps." if designs > most else ""
            sheets = partial(sweep_sheets, sweep, suffix, options)
            download(suffix[1:].upper(), partial(_only, sheets), sweep.plan.name, suffix, why_not)


def _only(sheets: Callable[[], list[bytes]]) -> bytes:
    (file,) = sheets()
    return file


def _common_arcs(sweep: Sweep) -> None:
    shares = arc_shares(sweep)
    scenario = scenarios.load(sweep.plan.scenario)
    if any(run and run.design and run.design.hubs for run in sweep.runs):
        scenario = scenario.with_hubs({*shares["from"], *shares["to"]})
    left, right = st.columns([3, 2])
    with right:
        least = st.slider("Show arcs that are open in at least", 0, 100, 50, 5, format="%d%%")
        shown = shares[shares["share"] * 100 >= least - 1e-9]
        st.caption(
            f"{len(shown)} of the {len(shares)} arcs that the {sweep.solved} outcomes open. "
            "An arc that is open in most of them depends little on what you varied."
        )
        names = stop_names(scenario)
        listed = pd.DataFrame({"From": shown["from"].map(names), "To": shown["to"].map(names)})
        bar = st.column_config.ProgressColumn(format="%.0f%%", min_value=0, max_value=100)
        data_table(
            listed.assign(**{"Open in": 100 * shown["share"]}),
            alt="The arcs, and the share of outcomes in which each is open",
            column_config={"Open in": bar},
            height=_MAP_HEIGHT - 240,
        )
        options, title = map_options(), f"Arcs open in at least {least}% of the outcomes"
        draw = partial(arc_share_map, scenario, shown)
        picture_downloads(
            Picture(lambda each: [draw(each)], options, title, sweep.plan.name), title
        )
    with left:
        show_maps([arc_share_map(scenario, shown, options)], f"map-{sweep.id}", height=_MAP_HEIGHT)


def _table(sweep: Sweep, table: pd.DataFrame) -> None:
    keys, settings = sweep.plan.grid.keys, sweep.plan.scenario.settings
    headings = {key: title_of(key) for key in keys} | {"algorithm": "Method", "status": "Ended"}
    headings |= {key: _measure_title(key, settings) for key in MEASURES if key != "car_saved"}
    headings |= _PAPERS_COLUMNS
    shown = table.reindex(columns=[*headings])
    if "losing_share" in table:
        headings["losing_share"] = "Today’s riders who lose (%)"
        losing = 100 * table["losing_share"].astype(float)
        shown.insert(shown.columns.get_loc("stranded") + 1, "losing_share", losing.round(1))
    methods = [default_name(point.options) for point in sweep.plan.grid.points]
    shown["algorithm"] = methods + [TODAY] * (len(table) - len(methods))
    shown["status"] = shown["status"].replace("time-limit", "time is up").str.capitalize()
    # People are rounded as the scorecard rounds them, and what was varied not at all.
    people = shown[counts := ["riders", "drivers_won", "stranded"]].astype(float)
    shown[counts] = people.round(1).where(people.abs() < FEW_PEOPLE, people.round())
    large = [key for key in shown[[*keys]].select_dtypes("number") if shown[key].max() >= 1000]
    formats = {title_of(key): st.column_config.Column() for key in keys} | {
        headings[key]: st.column_config.NumberColumn(format="localized") for key in counts + large
    }
    formats[headings["adoption_rate"]] = st.column_config.NumberColumn(format="%.1f")
    formats[headings["gap_pct"]] = st.column_config.NumberColumn(format="%.2f")
    first = [
        *keys,
        "algorithm",
        "riders",
        "operating_cost",
        "broken_limits",
        "objective",
        "gap_pct",
    ]
    shown = shown[[*first, *shown.columns.drop(first)]].rename(columns=headings)
    data_table(shown, alt="A row for each point of the sweep", column_config=formats)
    for note in tie_notes(sweep):
        st.markdown(plain(note))
    since = "Drivers won count from today under the same settings. " * (len(table) > len(methods))
    st.caption(f"{since}The download has every figure of every point.")
