"""The Edit page's unsaved work: a design with its locks, the undo steps, and what a click does.

Nothing here draws. An `Editor` is plain data, so that the tab can keep it across a reload.
"""

import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise
from typing import Literal, Self

from tnda_core.api import evaluate
from tnda_core.changes.change import Change
from tnda_core.editing import edits
from tnda_core.editing.edits import HubChange, add_hub, move_hub, remove_hub
from tnda_core.editing.todays_route import LONGER, TodaysRoute
from tnda_core.errors import InputError, TndaError
from tnda_core.model.design_rules import require_scorable
from tnda_core.model.links import along_links
from tnda_core.model.routes import Pair, Route, as_loops
from tnda_core.model.timetable.plan import sentences_of
from tnda_core.scenario.design import Design, Line
from tnda_core.scenario.scenario import Scenario, open_zones
from tnda_core.solvers.improve.suggestions import Suggestion
from tnda_core.solvers.options import CATALOGUE, ROUTE_SEARCHES, Options

Action = Literal["", "draw", "extend", "reroute", "cut", "cut-back", "split", "add-hub", "move-hub"]
"""What the next clicks on stops are for. With none, a click selects."""

_USUAL_HEADWAY = 30


@dataclass(frozen=True)
class DesignDraft:
    """One step of an edit. What is locked stays as it is when the rest is optimised.

    Attributes:
        scenario: As the design sees it, with any hubs of its own.
        design: What runs.
        locked: Pairs of hubs whose arc stays open, or closed.
        locked_lines: The numbers of lines, from 1.
        locked_zones: The hubs whose zones stay open.
        paused: The changes that are switched off: each one's place in the list of all, the change,
            and its sentence as it was.
    """

    scenario: Scenario
    design: Design
    locked: frozenset[Pair] = frozenset()
    locked_lines: frozenset[int] = frozenset()
    locked_zones: frozenset[str] = frozenset()
    paused: tuple[tuple[int, Change, str], ...] = ()

    @classmethod
    def blank(cls, scenario: Scenario) -> Self:
        """No buses, and no zone open."""
        return cls(scenario, Design(zones=() if scenario.settings.feeders.has_zones else None))

    @classmethod
    def saved(
        cls, scenario: Scenario, design: Design, lock_open: Design, lock_closed: Iterable[Pair]
    ) -> Self:
        """A saved design, with the locks that it was saved or solved under."""
        kept, lines = lock_open, enumerate(design.lines, 1)
        return cls(
            scenario.with_hubs(design.hubs),
            design,
            frozenset((*edits.frequencies(kept), *lock_closed)),
            frozenset(n for n, line in lines if line.stops in {x.stops for x in kept.lines}),
            frozenset(kept.zones or ()),
        )

    @property
    def zones(self) -> tuple[str, ...]:
        """The hubs whose zones are open."""
        return open_zones(self.scenario, self.design.zones)

    @property
    def lock_open(self) -> Design:
        """The part of the design that is locked."""
        return Design(
            arcs=[arc for arc in self.design.arcs if arc.pair in self.locked],
            lines=[self.design.lines[number - 1] for number in sorted(self.locked_lines)],
            zones=tuple(self.locked_zones) or None,
        )

    @property
    def lock_closed(self) -> tuple[Pair, ...]:
        """The pairs of hubs that must get no arc."""
        return tuple(sorted(self.locked - edits.frequencies(self.design).keys()))

    def with_design(self, design: Design) -> Self:
        """Opening or closing what is locked frees it: its lock would otherwise mean the opposite.

        Lines must keep their numbers. `without` deletes one.
        """
        flipped = edits.frequencies(self.design).keys() ^ edits.frequencies(design).keys()
        zones = self.locked_zones.intersection(open_zones(self.scenario, design.zones))
        return replace(self, design=design, locked=self.locked - flipped, locked_zones=zones)

    @property
    def listed_changes(self) -> list[tuple[Change, str]]:
        """All changes in order. One that is switched off has its sentence, and the others none."""
        listed = [(change, "") for change in self.design.changes]
        for at, change, sentence in self.paused:
            listed.insert(at, (change, sentence))
        return listed

    def with_changes(self, more: Sequence[Change]) -> Self:
        """Make these changes after all others. A headway replaces one just set for its hours."""
        listed = self.listed_changes
        if listed and len(more) == 1 and more[0].type == "headway":
            last, new = (x.model_dump(exclude={"minutes"}) for x in (listed[-1][0], more[0]))
            listed = listed[:-1] if last == new else listed
        return self._listing([*listed, *((change, "") for change in more)])

    def switched(self, at: int, is_on: bool) -> Self:
        """Switch one of the `listed_changes` on or off."""
        listed = self.listed_changes
        made = sum(not paused for _, paused in listed[:at])
        change, paused = listed[at]
        listed[at] = (
            change,
            "" if is_on else paused or sentences_of(self.scenario, self.design)[made],
        )
        return self._listing(listed)

    def without_change(self, at: int) -> Self:
        """Drop one of the `listed_changes`."""
        return self._listing(self.listed_changes[:at] + self.listed_changes[at + 1 :])

    def _listing(self, listed: list[tuple[Change, str]]) -> Self:
        design = self.design.changed(changes=[change for change, paused in listed if not paused])
        paused = tuple((at, *each) for at, each in enumerate(listed) if each[1])
        return replace(self, design=design, paused=paused)

    def without(self, route: Route) -> Self:
        """Delete a route. The locks of the lines after it move up with them."""
        lines = frozenset(n - (n > route.number) for n in self.locked_lines - {route.number})
        left = self.with_design(edits.delete_route(self.design, route))
        return replace(left, locked_lines=lines)

    def with_loops(self, routes: Sequence[Route] = ()) -> Self:
        """Turn the cycles into loops, as `as_loops` does. A locked cycle makes a locked loop."""
        design, first = as_loops(self.design, routes), len(self.design.lines)
        loops = enumerate(design.lines[first:], first + 1)
        locked = {number for number, loop in loops if self.locked >= set(pairwise(loop.stops))}
        return replace(self.with_design(design), locked_lines=self.locked_lines | locked)

    def with_hubs(self, change: HubChange, moved: Mapping[str, str]) -> Self:
        """Locks follow the hubs that `moved`, and go with a hub that is gone."""
        hubs = set(change.scenario.hubs["stop_id"])
        pairs = ((moved.get(a, a), moved.get(b, b)) for a, b in self.locked)
        return replace(
            self,
            scenario=change.scenario,
            design=change.design,
            locked=frozenset(pair for pair in pairs if hubs.issuperset(pair)),
            locked_zones=frozenset(moved.get(hub, hub) for hub in self.locked_zones) & hubs,
        )

    def opened(self, pairs: Iterable[Pair], buses_per_hour: float) -> Self:
        """Run these arcs at this frequency."""
        return self.with_design(edits.open_arcs(self.design, pairs, buses_per_hour))

    def closed(self, pairs: Iterable[Pair]) -> Self:
        """Take all buses off these arcs."""
        return self.with_design(edits.close_arcs(self.design, pairs))

    def locking(self, pairs: Iterable[Pair], *, locked: bool = True) -> Self:
        """Lock or unlock arcs, as they now are."""
        chosen = frozenset(pairs)
        return replace(self, locked=self.locked | chosen if locked else self.locked - chosen)

    def is_locked(self, route: Route) -> bool:
        """Whether a line is locked, or else all the arcs of a cycle."""
        if route.number <= len(self.design.lines):
            return route.number in self.locked_lines
        return route.kind != "today" and self.locked >= set(pairwise(route.stops))

    def locking_route(self, route: Route, *, locked: bool) -> Self:
        """Lock or unlock a line, or the arcs of a cycle."""
        if route.number > len(self.design.lines):
            return self.locking(pairwise(route.stops), locked=locked)
        others = self.locked_lines - {route.number}
        return replace(self, locked_lines=others | {route.number} if locked else others)

    def locking_zone(self, hub: str, *, locked: bool) -> Self:
        """Lock or unlock an open zone."""
        others = self.locked_zones - {hub}
        return replace(self, locked_zones=others | {hub} if locked else others)

    def all_locked(self) -> Self:
        """Lock all that runs."""
        return replace(
            self.locking(edits.frequencies(self.design)),
            locked_lines=frozenset(range(1, len(self.design.lines) + 1)),
            locked_zones=frozenset(self.zones),
        )

    def unlocked(self) -> Self:
        """The same design with no locks."""
        return type(self)(self.scenario, self.design, paused=self.paused)

    def with_locks(self, options: Options) -> Options:
        """Options that keep the locks, and that start from the draft if the algorithm can."""
        design, start = self.design, options.start
        lock_open = self.lock_open.changed(
            base=design.base, changes=design.changes, feed=design.feed
        )
        if options.algorithm in ROUTE_SEARCHES:
            start = start or self.design
        else:
            # Left to themselves, the methods for arcs run the zones and hubs that they are given.
            ends = {*self.locked_zones, *(hub for pair in self.locked for hub in pair)}
            lock_open = lock_open.changed(
                zones=lock_open.zones if options.is_wrapped else self.design.zones,
                hubs=ends or None if options.choose_hubs else self.design.hubs,
            )
            takes_start = "start" in CATALOGUE[options.algorithm].parameters
            if (
                takes_start
                and self.design.arcs
                and not evaluate(self.scenario, self.design).warnings
            ):
                start = start or self.design
        changes = {"lock_open": lock_open, "lock_closed": self.lock_closed, "start": start}
        return options.model_copy(update=changes)


_todays_route = lru_cache(maxsize=4)(TodaysRoute)


def _stamp() -> str:
    return secrets.token_hex(4)


@dataclass
class Editor:
    """The steps of one design's edit, and what is selected.

    Attributes:
        steps: The first is what the edit began with.
        position: The step that shows. Those after it can be redone.
        stamp: Is new after every change, undo included, so that widgets can start afresh.
        selection: Is new after all but an edit, so that one route's fields never reach another.
        tool: The one that is open beside the map.
        route: The number of the selected line or cycle.
        route_id: The selected route of the base, whose number changes as others come and go.
        hub: The selected hub.
        action: What a click on a stop does.
        clicked: The stops that the action has been given so far.
        kept_end: The end that a route keeps when it is cut back, or `LONGER`.
        news: What the last edit did that the map does not show.
        problem: Why the last edit was refused.
        suggestions: The last that were asked for.
        suggested_for: The design as it then was.
    """

    steps: list[DesignDraft]
    position: int = 0
    stamp: str = field(default_factory=_stamp)
    selection: str = field(default_factory=_stamp)
    tool: str = ""
    route: int | None = None
    route_id: str | None = None
    hub: str | None = None
    action: Action = ""
    clicked: list[str] = field(default_factory=list)
    kept_end: int = LONGER
    news: str = ""
    problem: str = ""
    suggestions: Sequence[Suggestion] = ()
    suggested_for: Design | None = None

    @property
    def draft(self) -> DesignDraft:
        """The step that shows."""
        return self.steps[self.position]

    @property
    def scenario(self) -> Scenario:
        """With the hubs as they now are."""
        return self.draft.scenario

    @property
    def is_edited(self) -> bool:
        """Whether there is anything to save."""
        return self.draft.unlocked() != self.steps[0].unlocked()

    @property
    def last_balanced(self) -> Design:
        """The design before the edits that unbalanced it."""
        earlier = (s.design for s in self.steps[: self.position][::-1])
        return next((design for design in earlier if not design.imbalance()), self.draft.design)

    @property
    def line(self) -> Line | None:
        """The selected route, if it is a line and not a cycle of arcs."""
        lines = self.draft.design.lines
        return lines[self.route - 1] if self.route and self.route <= len(lines) else None

    def todays_route(self) -> TodaysRoute:
        """The selected route of the base."""
        return _todays_route(self.scenario, self.draft.design, self.route_id or "")

    def apply(self, draft: DesignDraft) -> None:
        """Take a step, and drop those that could be redone. One that cannot be scored raises."""
        require_scorable(draft.design, draft.scenario)
        sentences_of(draft.scenario, draft.design)
        if draft != self.draft:
            self.steps[self.position + 1 :], selection = [draft], self.selection
            self.move(1)
            self.selection = selection

    def move(self, steps: int) -> None:
        """Undo with -1, and redo with 1. A selection is dropped if it might now mean another."""
        before = self.draft.design
        self.position = min(max(self.position + steps, 0), len(self.steps) - 1)
        after = self.draft.design
        if len(after.lines) != len(before.lines) or (after.arcs != before.arcs and not self.line):
            self.route = None
        if not after.base:
            self.route_id = None
        if self.hub not in set(self.scenario.hubs["stop_id"]):
            self.hub = None
        goes_on = self.action == "draw" or (self.action == "extend" and self.line is not None)
        self.begin(self.action if goes_on else "")

    def begin(self, action: Action = "") -> None:
        """Start an action, or end the one under way."""
        self.action, self.clicked, self.news, self.problem = action, [], "", ""
        self.kept_end = LONGER
        self.stamp = self.selection = _stamp()

    def select(
        self, *, route: int | None = None, route_id: str | None = None, hub: str | None = None
    ) -> None:
        """Select a route, a hub or nothing."""
        self.route, self.route_id, self.hub = route, route_id, hub
        self.begin()

    def draw(self) -> None:
        """Start a new line."""
        self.select()
        self.begin("draw")

    @contextmanager
    def trying(self) -> Iterator[None]:
        """Around an edit. If it is refused, the draft stays and `problem` says why."""
        self.problem = ""
        try:
            yield
        except TndaError as error:
            self.problem = str(error)
        self.stamp = _stamp()

    def change(self, edit: Callable[[DesignDraft], DesignDraft]) -> None:
        """Try an edit of the draft."""
        with self.trying():
            self.apply(edit(self.draft))

    def has_made(self, suggestion: Suggestion) -> bool:
        """Whether its changes are among those made since it was suggested."""
        before = Counter(self.suggested_for.changes if self.suggested_for else ())
        return Counter(suggestion.changes) <= Counter(self.draft.design.changes) - before

    def take(self, suggestion: Suggestion) -> None:
        """Try to make a suggestion's changes. A second press makes nothing twice."""
        if not self.has_made(suggestion):
            self.change(lambda draft: draft.with_changes(suggestion.changes))

    def remove_hub(self, hub: str) -> None:
        """Try to make a hub a plain stop."""
        with self.trying():
            self._change_hubs(remove_hub(self.scenario, self.draft.design, hub), {})

    def click(self, stop: str) -> None:
        """Give a stop to the action under way."""
        scenario, design = self.scenario, self.draft.design
        with self.trying():
            if self.action == "add-hub":
                self._change_hubs(add_hub(scenario, design, stop), {})
                self.hub = stop
            elif self.action == "move-hub" and self.hub:
                self._change_hubs(move_hub(scenario, design, self.hub, stop), {self.hub: stop})
                self.hub = stop
            elif self.route_id:
                self._reshape_today(self._changes_by_click(stop))
            elif self.route and self.line:
                number = self.route
                if changed := self._reshaped(number, self.line, stop):
                    split_off = range(len(design.lines) + 1, len(changed.lines) + 1)
                    for each in (number, *split_off):
                        changed = self._fit_to_run(changed, each)
                    self.apply(self.draft.with_design(changed))
                    self.route = number
                    if self.line and self.line.is_loop:
                        self.begin()
            elif self.action == "draw":
                self._start_line(stop)

    def cut_back(self, stop_id: str) -> None:
        """Try to end the selected route of the base at one of the feed's stops."""
        with self.trying():
            self._reshape_today(self._cutting_back(stop_id))

    def _cutting_back(self, stop_id: str) -> list[Change]:
        return self.todays_route().cut_back(stop_id, self.kept_end)

    def _reshape_today(self, changes: list[Change]) -> None:
        if changes:
            news = self.todays_route().untouched_by(changes)
            self.apply(self.draft.with_changes(changes))
            self.news = news

    def _change_hubs(self, change: HubChange, moved: Mapping[str, str]) -> None:
        self.apply(self.draft.with_hubs(change, moved))
        self.news = " ".join(change.notes)

    def _start_line(self, stop: str) -> None:
        """The first click only marks a stop, and a second click there takes the mark away."""
        if self.clicked in ([], [stop]):
            self.clicked = [] if self.clicked else [stop]
            return
        offered = self.scenario.settings.service.buses_per_hour
        headway = min((60 / buses for buses in offered), key=lambda h: abs(h - _USUAL_HEADWAY))
        design = edits.add_line(self.scenario, self.draft.design, [*self.clicked, stop], headway)
        design = self._fit_to_run(design, len(design.lines))
        self.apply(self.draft.with_design(design))
        self.route = len(design.lines)

    def _fit_to_run(self, design: Design, number: int) -> Design:
        """A line whose way has changed."""
        design = edits.keep_to_streets(self.scenario, design, number)
        return edits.time_the_return(self.scenario, design, number)

    def _changes_by_click(self, stop: str) -> list[Change]:
        """What a click does to the selected route of the base. Nothing while more are needed."""
        route = self.todays_route()
        if self.action == "extend":
            return route.extended(stop)
        if self.action == "cut-back":
            return self._cutting_back(route.own_stop(stop))
        if self.clicked[-1:] == [stop]:
            self.clicked.pop()
        elif self.clicked and route.calls_at(stop):
            return route.rerouted([*self.clicked, stop])
        elif self.clicked or route.calls_at(stop):
            self.clicked.append(stop)
        else:
            raise InputError("The route does not call there. Click one of its own stops.")
        return []

    def _reshaped(self, number: int, line: Line, stop: str) -> Design | None:
        """The design after a click that changes a line's stops. None while more are needed."""
        scenario, design = self.scenario, self.draft.design
        if self.action == "draw" and stop == line.stops[0] and len(line.stops) > 2:
            return _closed_into_loop(scenario, design)
        if self.action in ("draw", "extend"):
            at_start = False if self.action == "draw" else None
            return edits.extend_line(scenario, design, number, stop, at_start=at_start)
        if self.action == "split":
            return edits.split_line(design, number, stop)
        if self.clicked[-1:] == [stop]:
            self.clicked.pop()
        elif stop in line.stops and self.clicked:
            if self.action == "cut":
                return edits.cut_line(design, number, self.clicked[0], stop)
            return edits.reroute_line(scenario, design, number, [*self.clicked, stop])
        elif stop in line.stops or (self.action == "reroute" and self.clicked):
            self.clicked.append(stop)
        else:
            raise InputError("The route does not call there. Click one of its own stops.")
        return None


def _closed_into_loop(scenario: Scenario, design: Design) -> Design:
    """Lead the last line back to its first stop, and run it one way round."""
    *others, line = design.lines
    ends = line.stops[-1], line.stops[0]
    back = along_links(scenario, ends, both_ways=False, avoid=line.stops)
    loop = Line(**dict(line) | {"stops": (*line.stops, *back[1:]), "both_ways": False, "back": ()})
    return design.changed(lines=(*others, loop))
