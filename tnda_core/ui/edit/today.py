"""The Edit page's tools for today's routes: the forms, the timetable, and the list of changes."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import streamlit as st

from tnda_core.analysis.routes import SHARED_COST, additions
from tnda_core.analysis.suggestions import cost_words, riders_words
from tnda_core.changes.change import Change
from tnda_core.changes.service import NewHeadway
from tnda_core.changes.times import seconds_of, time_text
from tnda_core.editing.draft import Action, DesignDraft, Editor
from tnda_core.editing.todays_route import LONGER, TodaysRoute
from tnda_core.errors import InputError
from tnda_core.model.routes import Route
from tnda_core.model.timetable.plan import sentences_of
from tnda_core.scenario.design import Design
from tnda_core.scenario.periods import PERIOD_NAMES, span_words
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui.designs import appraised
from tnda_core.ui.display import data_table
from tnda_core.ui.messages import plain, show_warnings
from tnda_core.ui.widgets import bound, on_new_value, one_of, typed_number

_RESHAPING: dict[Action, str] = {"extend": "Extend", "cut-back": "Cut back", "reroute": "Re-route"}
_DAYS = {"weekday": "Weekdays", "saturday": "Saturday", "sunday": "Sunday"}
_THIRD = 118
"""Of the panel, in pixels."""
_TIME_HELP = "As 07:30. A time after midnight is written as 25:10."


class _Form:
    """Fields whose values count only when their button is pressed."""

    def __init__(self, editor: Editor, route: TodaysRoute, name: str) -> None:
        self._editor, self._route = editor, route
        # One route's values must never reach another's fields.
        self._key = f"edit-{name}-{editor.route_id}-{editor.selection}-{editor.position}"
        self.frame = st.form(self._key, border=False)

    @property
    def last_change(self) -> Change | None:
        """The draft's last, if it is of this route."""
        changes = self._editor.draft.design.changes
        return next(
            (x for x in changes[-1:] if x.route == self._route.change("remove").route), None
        )

    def key(self, field: str) -> str:
        return f"{self._key}-{field}"

    def __getitem__(self, field: str) -> Any:
        return st.session_state.get(self.key(field))

    def text(self, label: str, value: str, **more: Any) -> None:
        st.text_input(label, value, key=self.key(label), **more)

    def minutes(self, label: str) -> float:
        typed = str(self[label] or "").strip()
        number = typed_number(typed.removesuffix("minutes").removesuffix("min"))
        if not isinstance(number, float):
            raise InputError(
                f"{typed!r} is not a number of minutes." if typed else "Give the minutes."
            )
        return number

    def ask_for_days(self) -> None:
        if len(self._route.kinds) > 1:
            st.pills(
                "On",
                self._route.kinds,
                default=self._route.scored_kinds,
                format_func=_DAYS.__getitem__,
                selection_mode="multi",
                key=self.key("days"),
                label_visibility="collapsed",
            )

    @property
    def days(self) -> Any:
        if self["days"] == []:
            raise InputError("Pick the days that it is for.")
        return self["days"] or self._route.kinds

    def submit(self, label: str, changes: Callable[[], Sequence[Change]], **more: Any) -> None:
        def make() -> None:
            # A second press may come from the form as it was before the first.
            if self._key.endswith(f"-{self._editor.selection}-{self._editor.position}"):
                self._editor.change(lambda draft: draft.with_changes(changes()))

        st.form_submit_button(label, on_click=make, **more)


def side_to_keep(editor: Editor) -> None:
    """Ask which end a route keeps when it is cut back."""
    if ends := editor.todays_route().ends:
        sides = {LONGER: "Keep the longer side"} | {
            stop: f"Keep the side of {plain(name)}" for stop, name in ends.items()
        }
        st.radio(
            "The side to keep",
            list(sides),
            format_func=sides.__getitem__,
            label_visibility="collapsed",
            **bound(
                f"edit-side-{editor.selection}",
                editor.kept_end,
                partial(setattr, editor, "kept_end"),
            ),
        )


def route_tools(editor: Editor, shown: Route) -> None:
    """All that can be done to one of today's routes, but to its single trips."""
    route = editor.todays_route()
    st.markdown(
        f"**{plain(shown.name)}** has departures from {' to '.join(route.span)}. "
        f"{_headway_words(shown, editor.scenario)}"
    )
    if shown.agency:
        st.caption(f"It is run by {plain(shown.agency)}, so it is not yours to change or pay for.")
    if editor.action or shown.agency:
        return
    chosen = one_of("What to change", {x: x for x in _FORMS}, "edit-change", width="stretch")
    if chosen == "Way":
        with st.container(horizontal=True, gap="xsmall"):
            for action, label in _RESHAPING.items():
                st.button(label, on_click=editor.begin, args=(action,), width="stretch")
    form = _Form(editor, route, chosen)
    with form.frame:
        _FORMS[chosen](form, route, editor.scenario, shown)
    st.button(
        "Remove the route",
        icon=":material/delete:",
        type="tertiary",
        on_click=editor.change,
        args=(lambda draft: draft.with_changes([route.change("remove")]),),
    )


def _headway_words(route: Route, scenario: Scenario) -> str:
    if scenario.settings.week.whole_day:
        known = zip(PERIOD_NAMES.values(), route.headways, strict=True)
        gaps = [f"{name.lower()} {gap:.3g}" for name, gap in known if not math.isnan(gap)]
        kept = f"Its weekday headways, in minutes: {', '.join(gaps)}."
        return kept if gaps else "Its weekday trips keep no headway."
    if math.isnan(route.usual_gap):
        return "In the scored period it has too few buses for a headway."
    return f"In the scored period, its usual headway is {route.headway:.3g} min."


def _headway(form: _Form, route: TodaysRoute, scenario: Scenario, shown: Route) -> None:
    def changes() -> list[Change]:
        window = {"start": form["From"] or "", "end": form["Until"] or ""}
        return [route.change("headway", form.days, minutes=form.minutes("Every (min)"), **window)]

    start, *_, end = (60 * minute for minute in scenario.settings.period_edges)
    if scenario.settings.week.whole_day:
        start, end = seconds_of(route.span[0]), seconds_of(route.span[1]) + 60
    every = shown.headway
    # Whoever has just set a headway is likely to try another for the same hours.
    if (last := form.last_change) and isinstance(last, NewHeadway):
        every, start, end = last.minutes, seconds_of(last.start), seconds_of(last.end)
    with st.container(horizontal=True, gap="xsmall"):
        form.text("Every (min)", f"{every:.3g}", width=_THIRD)
        form.text("From", time_text(start), help=_TIME_HELP, width=_THIRD)
        form.text("Until", time_text(end), width=_THIRD)
    form.ask_for_days()
    form.submit("Set the headway", changes)


def _span(form: _Form, route: TodaysRoute, *_: object) -> None:
    first, last = route.span
    with st.container(horizontal=True, gap="xsmall"):
        form.text("First bus", first, help=_TIME_HELP)
        form.text("Last bus", last)
    form.ask_for_days()
    form.submit(
        "Set the span",
        lambda: route.with_span(form["First bus"] or "", form["Last bus"] or "", form.days),
    )


def _shift(form: _Form, route: TodaysRoute, *_: object) -> None:
    def changes() -> list[Change]:
        way = {"direction": form["direction"] if form["direction"] in route.trips else None}
        return [route.change("shift", form.days, minutes=_moved(form), **way)]

    ways = {-1: "Both directions"} | {way: route.towards(way) for way in route.trips}
    with st.container(horizontal=True, gap="xsmall"):
        _ask_how_far(form)
        if len(route.trips) > 1:
            st.selectbox(
                "Trips",
                list(ways),
                format_func=ways.__getitem__,
                key=form.key("direction"),
            )
    form.ask_for_days()
    form.submit("Shift the trips", changes)


def _ask_how_far(form: _Form) -> None:
    form.text("Minutes later", "5", help="Give a minus sign to move them earlier.", width=130)


def _moved(form: _Form) -> float:
    if not (minutes := form.minutes("Minutes later")):
        raise InputError("A shift of 0 minutes changes nothing.")
    return minutes


def _skip(form: _Form, route: TodaysRoute, *_: object) -> None:
    def changes() -> list[Change]:
        if not form["stops"]:
            raise InputError("Pick the stops to pass.")
        return [route.change("skip", stops=[x for name in form["stops"] for x in stops[name]])]

    stops = route.stops_by_name()
    st.multiselect("Stops to pass", list(stops), key=form.key("stops"), placeholder="None")
    form.submit("Pass these stops", changes)


_FORMS: dict[str, Callable[..., None]] = {
    "Headway": _headway,
    "Span": _span,
    "Shift": _shift,
    "Way": _skip,
}


def timetable(editor: Editor, shown: Route) -> None:
    """The selected route's whole day, and the form that removes or moves single trips."""
    route = editor.todays_route()
    ways = {way: plain(route.towards(way)) for way in route.trips}
    st.subheader(f"Timetable of {plain(shown.name)}", anchor=False)
    way = one_of("Direction", ways, f"edit-way-{editor.route_id}-{len(ways)}")
    way = way if way in ways else next(iter(ways))
    table, form = route.timetable(way), _Form(editor, route, f"trips-{way}")

    def picked() -> list[str]:
        if not form["trips"]:
            raise InputError("Pick some trips first.")
        return list(form["trips"])

    with form.frame, st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        leaving = list(dict.fromkeys(table["Leaves"]))
        st.multiselect(
            "Single trips", leaving, key=form.key("trips"), placeholder="By when they leave"
        )
        _ask_how_far(form)
        form.submit(
            "Shift them", lambda: route.for_trips("shift", way, picked(), minutes=_moved(form))
        )
        form.submit("Remove them", lambda: route.for_trips("remove", way, picked()))
    is_repeated = table.iloc[:, 1].equals(table["Leaves"])
    table = table.iloc[:, int(is_repeated) :]
    narrow = {name: st.column_config.TextColumn(width=132, help=plain(name)) for name in table}
    data_table(table, alt=f"Timetable of {shown.name}", height=280, column_config=narrow)


def change_list(editor: Editor) -> None:
    """Each change with what it wins and costs, a switch to try without it, and a way to drop it."""
    draft, made = editor.draft, 0
    scored = appraised(draft.scenario, draft.design).evaluation
    listed, added = draft.listed_changes, additions(scored)
    if not listed and not added:
        return
    st.markdown(
        "**Changes**",
        help="Each figure is what that change adds to those above it, for "
        f"{span_words(draft.scenario)}. One that is switched off is not saved.",
    )
    sentences = sentences_of(draft.scenario, draft.design)
    switches = [
        on_new_value(
            f"edit-change-{at}-{editor.stamp}", not paused, _on(editor, DesignDraft.switched, at)
        )
        for at, (_, paused) in enumerate(listed)
    ]

    def flipped() -> None:
        # A quick second flip can end the run before the first has been called back.
        for switch in switches:
            switch["on_change"]()

    for at, (_, paused_as) in enumerate(listed):
        key, made = switches[at]["key"], made + (not paused_as)
        with st.container(horizontal=True, gap="xsmall", wrap=False):
            with st.container(gap=None):
                st.toggle(
                    plain(paused_as or sentences[made - 1]),
                    not paused_as,
                    key=key,
                    on_change=flipped,
                )
                st.caption(
                    "Switched off" if paused_as else _effect(draft.scenario, draft.design, made)
                )
            st.button(
                ":material/close:",
                help="Drop this change",
                type="tertiary",
                key=f"{key}-drop",
                on_click=_on(editor, DesignDraft.without_change, at),
            )
    removes = any(change.type == "remove" for change in draft.design.changes)
    if removes and draft.scenario.settings.week.whole_day:
        st.caption(SHARED_COST)
    if added:
        with st.container(gap=None):
            st.markdown("  \n".join(map(plain, added)))
            st.caption(_difference(draft.scenario, _up_to(draft.design, made), draft.design))
    # Under the map these would be folded away behind the limits that today breaks too.
    known = appraised(draft.scenario, _up_to(draft.design, 0)).evaluation.cautions
    show_warnings([x.plain for x in scored.cautions if x not in known and x.topic == "caution"])


def _on(editor: Editor, edit: Callable[..., DesignDraft], row: int) -> Callable[..., None]:
    """A press on a list whose rows have since moved would hit another, so it does nothing."""

    def rows() -> list[Change]:
        return [change for change, _ in editor.draft.listed_changes]

    def press(*value: bool) -> None:
        if rows() == drawn:
            editor.change(lambda draft: edit(draft, row, *value))

    drawn = rows()
    return press


def _up_to(design: Design, made: int) -> Design:
    """The base with so many of its changes, and nothing added."""
    return Design(base=design.base, feed=design.feed, changes=design.changes[:made])


def _effect(scenario: Scenario, design: Design, made: int) -> str:
    change = design.changes[made - 1]
    return _difference(scenario, _up_to(design, made - 1), _up_to(design, made), change)


def _difference(
    scenario: Scenario, one: Design, other: Design, change: Change | None = None
) -> str:
    before, after = (_riders_and_cost(scenario.original, each) for each in (one, other))
    if before == after:
        is_day = scenario.settings.week.whole_day
        return f"No effect {'on a weekday' if is_day else 'in the period that is scored'}"
    riders, cost = (round(new - old) for new, old in zip(after, before, strict=True))
    return plain(f"{riders_words(riders)}, {cost_words(cost, scenario, change)}")


@lru_cache(maxsize=512)
def _riders_and_cost(scenario: Scenario, design: Design) -> tuple[float, float]:
    scored = appraised(scenario, design).evaluation
    return round(scored.riders, 6), round(scored.operating_cost, 6)
