"""A run with `keep_limits` or `choose_hubs`: rounds of screening, each ended by the method itself.

The screening proposes hubs and zones. The method designs their arcs, at a price of money that is
adjusted until the budget is just kept. The figures that will be shown judge each of its designs.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from tnda_core.model.design_rules import broken_limits
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.model.routes import hop_loads
from tnda_core.model.scoring import evaluate_design
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import open_zones
from tnda_core.solvers.arcs import design_at_price
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.defaults import first_hubs
from tnda_core.solvers.hubs.screening import Ceilings, Estimate, Screening, sites_of
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import NEAREST, Progress, Result

STEPS_A_HUB = 80
"""The effort of a round's screening, where the hubs stay as they are."""
SHAPES = 5
"""The networks that the first round builds afresh, where hubs are chosen."""
ROUNDS_FOR_HUBS, ROUNDS_FOR_ZONES = 3, 2
SHARE_OF_A_ROUND = 0.65
"""Of the effort that is left. The first round settles the network's shape, which matters most."""
PRICES_A_ROUND = 4
"""Two more are tried while much of the budget is unspent, and any number while it is broken."""
CHEAPEST, AT_THE_BUDGET, DEAREST = 0.25, 1.3, 1000.0
"""Prices of money. The second is the first guess for a proposal that spends the whole budget."""
SPENT = 0.98
"""A design that spends this share of the budget leaves too little to try another price for."""
NEAR_MISS = 0.06
"""Of the budget."""
FIRST_MARGIN = 1.01
"""How much dearer a proposal is taken to be by timetable, before any has been scored so."""
FAR_SHORT = 0.003
"""Of a proposal's objective."""
OUT_OF_REACH = 0.1
"""Of the core riders: a limit on stranding that is missed by so much is set aside."""
SECONDS_BETWEEN_REPORTS = 0.25
SET_ASIDE = (
    "The limit on stranded riders is far beyond what hubs and zones can reach on this budget, so "
    "the run did not try to keep it. To reach more people, keep more of today's routes and design "
    "the hubs around them, or design lines."
)
BUILT_ON = (
    "These buses were picked together with the hubs and zones, and the method was told to keep "
    "them. Its own choices broke a limit or left much of the budget unspent."
)
NOT_THE_METHODS = (
    "The run ended before the method had designed a network as good as this one, which the "
    "screening of hubs and zones drew. So it has no false rates."
)


class Judged(NamedTuple):
    """A design, with all that decides whether it is the best."""

    by_frequency: Evaluation
    shown: Evaluation
    """By timetable where there is a feed, unless it is over the budget even by frequency."""
    overspent: float
    missed: float
    """The other limits' misses, each as a share of the core riders or of a bus."""
    result: Result | None
    """Of the method, if that designed it."""
    price: float

    @property
    def design(self) -> Design:
        """What was judged."""
        return self.by_frequency.design

    @property
    def breaks_a_limit(self) -> bool:
        """Of those that the run keeps."""
        return bool(self.overspent or self.missed)

    @property
    def is_borrowed(self) -> bool:
        """Whether its buses are the screening's, and not the method's own choice."""
        return self.result is None or BUILT_ON in self.result.method_warnings

    @property
    def rank(self) -> tuple[float, float, float, bool]:
        """The least is the best. The budget gives way last."""
        return self.overspent, self.missed, self.by_frequency.objective, self.is_borrowed


def _stranded_share(scored: Evaluation) -> float:
    return scored.stranded_riders / (scored.core_riders or 1)


def design_hub_network(
    model: Model,
    options: Options,
    clock: Clock,
    on_progress: Callable[[Progress], None] | None,
    as_shown: Callable[[Design], Evaluation],
) -> Result:
    """Choose zones, and hubs if that is asked for, with the method designing their arcs.

    The limits are kept in the figures that `as_shown` gives for a design.
    """
    rounds = _Rounds(model, options, clock, on_progress, as_shown)
    rounds.run()
    return rounds.result()


class _Rounds:
    """One run. `model` is on the scenario's own hubs, by which the candidate arcs are known."""

    def __init__(
        self,
        model: Model,
        options: Options,
        clock: Clock,
        on_progress: Callable[[Progress], None] | None,
        as_shown: Callable[[Design], Evaluation],
    ) -> None:
        self._model, self._options, self._clock = model, options, clock
        self._as_shown = lru_cache(maxsize=4)(as_shown)
        self._on_progress, self._is_search = on_progress, options.algorithm == "search"
        budget = budget_of(model.scenario) if options.keep_limits else None
        self._budget = math.inf if budget is None else budget
        share = model.settings.limits.max_stranded_share
        self._most_stranded = math.inf if share is None else share
        self._warnings: tuple[str, ...] = ()
        self._judged: list[Judged] = []
        self._history: list[Progress] = []
        self._iterations, self._seconds_a_price = 0, 0.0
        self._hubs = first_hubs(model.scenario, options)
        self._has_zones = model.settings.feeders.has_zones
        self._whole_rounds = 0
        self._done: dict[tuple[Design, float, bool], Judged] = {}
        """What the method made of each proposal, at each price."""

    @property
    def _best(self) -> Judged:
        return min(self._judged, key=lambda judged: judged.rank)

    @property
    def _price_to_try(self) -> float:
        """For a proposal that spends the budget."""
        return AT_THE_BUDGET if self._best.is_borrowed else max(self._best.price, AT_THE_BUDGET)

    @property
    def _takes_unfinished(self) -> bool:
        """Whether a design that the method had no time to finish is better than none at all."""
        return not self._whole_rounds or bool(self._best.overspent)

    def run(self) -> None:
        """First the method runs as it is, which is enough if it keeps the limits on given hubs."""
        options, clock = self._options, self._clock
        first = (options.start or Design()).changed(hubs=self._hubs)
        found = self._designed(first, 1.0)
        if found.overspent:
            self._set_aside_if_out_of_reach(found)
        if options.start:
            self._judge(self._pruned(first.changed(zones=self._zones_of(first))), None, 1.0)
        self._report_best()
        if options.choose_hubs or (self._best.breaks_a_limit and self._has_zones):
            self._screen()
        elif self._best.breaks_a_limit:
            self._fit_price(found.design, 1.0)
        if self._best.overspent and self._best.design.zones:
            # The last resort: with no zones to serve, dear enough money leaves nothing to pay for.
            self._fit_price(self._best.design.changed(zones=()), 1.0)
        elif self._has_zones and not (self._best.design.arcs or self._best.design.zones):
            # A budget that pays for no zone may still pay for a bus, which a screening can miss.
            self._fit_price(first.changed(arcs=(), zones=()), 1.0)
        if self._is_search and not options.max_steps and not clock.expired():
            # So far it has only descended, since a whole search at each price would take too long.
            self._designed(self._best.design, self._best.price, clock.elapsed + clock.remaining / 3)

    def _screen(self) -> None:
        """Each round goes on from the best design so far, with most of the effort that is left."""
        options, clock = self._options, self._clock
        if clock.expired(ask_now=True):
            return
        hubs = self._model.scenario.with_hubs(self._hubs).hubs["stop_id"]
        sites = sites_of(self._model, hubs) if options.choose_hubs else self._hubs
        screening = Screening(self._model, options, sites)
        steps_left = options.max_steps or 0
        fitting = self._seconds_a_price * (PRICES_A_ROUND if options.keep_limits else 1)
        most = ROUNDS_FOR_HUBS if options.choose_hubs else ROUNDS_FOR_ZONES
        rounds = int(np.clip(clock.remaining / fitting / 3, 1, most))
        start = self._best.design
        for left in range(rounds, 0, -1):
            share = SHARE_OF_A_ROUND if left > 1 else 1.0
            seconds = share * clock.remaining * (0.75 if self._is_search else 0.95)
            steps = (
                math.ceil(share * steps_left) if options.choose_hubs else STEPS_A_HUB * len(hubs)
            )
            steps_left -= steps
            shapes = SHAPES if left == rounds and options.choose_hubs else 0
            proposal, estimate = self._proposal(
                screening, start, shapes, steps, max(seconds - fitting, seconds / 3)
            )
            price = self._price_to_try if self._spends(estimate.cost) else 1.0
            self._fit_price(proposal, price)
            self._trim(screening)
            self._build_on(proposal, estimate)
            if (
                self._is_search
                or self._best.overspent
                or (clock.cut_short and self._takes_unfinished)
            ):
                self._judge(proposal, None, 1.0)
            if options.keep_limits and not clock.cut_short:
                self._set_aside_if_out_of_reach(self._best)
            self._report_best()
            has_work = (
                steps_left > 0
                if options.max_steps
                else options.choose_hubs or self._best.breaks_a_limit
            )
            if clock.expired() or not has_work:
                return
            # The method's design may have fallen well short of the budget, and so of the proposal.
            is_better = estimate.objective < self._best.by_frequency.objective
            start = proposal if is_better else self._best.design
            self._whole_rounds += 1

    def _trim(self, screening: Screening) -> None:
        """The method's cost falls in steps, so a design just over the budget may be far better.

        One small move brings it within, and the method designs that at the same price.
        """
        near = [each for each in self._judged if 0 < each.overspent < NEAR_MISS * self._budget]
        miss = min(near, key=lambda each: each.by_frequency.objective, default=self._best)
        is_better = miss.by_frequency.objective < self._best.by_frequency.objective
        if is_better and self._options.choose_hubs and not self._clock.expired():
            self._designed(screening.trimmed(miss.design, self._ceilings()), miss.price)

    def _build_on(self, proposal: Design, estimate: Estimate) -> None:
        """Those steps may also pass over the proposal. The method then starts from its buses."""
        best = self._best
        worse = best.by_frequency.objective - estimate.objective
        falls_short = best.breaks_a_limit or worse > FAR_SHORT * abs(estimate.objective)
        is_asked = self._options.keep_limits and proposal.arcs and not self._is_search
        if is_asked and falls_short and not self._clock.expired():
            self._designed(proposal, 2 * self._price_to_try, keeps_buses=True)

    def _set_aside_if_out_of_reach(self, nearest: Judged) -> None:
        """Chasing such a limit on stranding would spread the buses thin, and still fail."""
        if _stranded_share(nearest.shown) > self._most_stranded + OUT_OF_REACH:
            self._most_stranded, self._warnings = math.inf, (SET_ASIDE,)
            earlier, self._judged, self._done = self._judged, [], {}
            for each in earlier:
                self._judge(each.design, each.result, each.price)

    def _proposal(
        self, screening: Screening, start: Design, shapes: int, steps: int, seconds: float
    ) -> tuple[Design, Estimate]:
        """The best design of one screening, which ends after so many seconds, or steps if not 0."""
        clock, before = self._clock, self._iterations
        began = reported = clock.elapsed

        def done(made: int) -> float:
            self._iterations = before + made
            by_time = (clock.elapsed - began) / seconds if seconds else 1.0
            # While it keeps pace, the steps alone decide, so that a seed gives the same design.
            by_steps = made / steps if steps else 0.0
            return 1.0 if clock.expired() else max(by_steps, 2 * by_time - 1 if steps else by_time)

        for design, estimate in screening.improve(start, self._ceilings(), shapes, done):
            if clock.elapsed - reported > SECONDS_BETWEEN_REPORTS:
                reported = clock.elapsed
                self._report(design, estimate.objective, estimate.adopters)
        return design, estimate

    def _ceilings(self) -> Ceilings:
        """The limits by frequency, with a margin for how the shown figures have differed."""
        if not self._options.keep_limits:
            return Ceilings()
        scored, shown = self._best.by_frequency, self._as_shown(self._best.design)
        # A better design that only its timetable put over the budget is the one to learn from.
        better = (x for x in self._judged if x.by_frequency.objective < scored.objective)
        pairs = [(scored, shown), *((x.by_frequency, x.shown) for x in better)]
        kept = self._model.kept.money
        dearer = max(
            1.0, *((b.operating_cost - kept) / max(a.operating_cost - kept, 1) for a, b in pairs)
        )
        dearer = (
            dearer
            if self._whole_rounds or shown.scoring == scored.scoring
            else max(dearer, FIRST_MARGIN)
        )
        # A timetable strands fewer, but how many fewer is a matter of which buses happen to meet.
        spared = (scored.stranded_riders - shown.stranded_riders) / 4
        if self._best.missed and not self._best.overspent:
            spared = min(spared, 0.0)
        most = self._most_stranded * (scored.core_riders or 1)
        return Ceilings(kept + (self._budget - kept) / dearer, most + spared)

    def _fit_price(self, proposal: Design, price: float) -> None:
        """Have the method design these hubs and zones, with money as cheap as the budget allows.

        Money is cheaper than it truly is only for the sake of the other limits.
        """
        clock, too_cheap, dear_enough = self._clock, 0.0, math.inf
        for tries in count(1):
            if price < CHEAPEST or dear_enough < 1.03 * too_cheap or clock.expired():
                return
            found = self._designed(proposal, price)
            too_cheap, dear_enough = (price, dear_enough) if found.overspent else (too_cheap, price)
            spent = self._spent(found.shown.operating_cost)
            is_settled = spent > SPENT or (price <= 1 and not found.missed)
            enough = PRICES_A_ROUND + 2 * (not self._spends(self._best.shown.operating_cost))
            is_late = tries >= enough or clock.remaining < 2.5 * self._seconds_a_price
            if (is_settled and not found.overspent) or (is_late and not self._best.overspent):
                return
            # Where feeders keep to zones, the price bears on the buses alone.
            has_nothing_to_cut = found.overspent and self._has_zones and not found.design.arcs
            if too_cheap >= DEAREST or has_nothing_to_cut:
                return
            # The cost falls about as the root of the price. Each miss makes the next step bolder.
            step = np.clip(spent ** (1 + tries), 0.5**tries, 2.0**tries)
            step = max(step, 1.1**tries) if found.overspent else min(step, 1 / 1.1)
            aimed = max(price * step, 1.0 if price > 1 else 0.0)
            is_between = too_cheap < aimed < dear_enough
            price = float(aimed if is_between else math.sqrt(too_cheap * dear_enough))

    def _spent(self, cost: float) -> float:
        """As a share of the budget, leaving out of both what is kept in any case."""
        return (cost - self._model.kept.money) / max(self._budget - self._model.kept.money, 1e-9)

    def _spends(self, cost: float) -> bool:
        """Whether this is most of the budget, or more."""
        return self._spent(cost) > 0.9

    def _designed(
        self, proposal: Design, price: float, until: float = 0.0, *, keeps_buses: bool = False
    ) -> Judged:
        """The method's design for a proposal's hubs and zones, less those that it gives no bus.

        A zone's hub that has a bus in the proposal must keep one. The method takes zones as given,
        so it would pass such a hub by, and the zone would then have to close. If it `keeps_buses`,
        all of the proposal's are locked open.
        """
        options, clock, locks = self._options, self._clock, self._options.lock_open
        locks = locks.changed(arcs=proposal.arcs) if keeps_buses else locks
        if (asked := (proposal, price, keeps_buses)) in self._done and not self._is_search:
            return self._done[asked]
        while True:
            began, model = clock.elapsed, self._model.with_hubs(proposal.hubs)
            zones, hubs = self._zones_of(proposal), set(model.hub_ids)
            needy = {arc.from_hub for arc in proposal.arcs}.intersection(zones or ())
            serving = proposal.changed(
                zones=needy - {*model.scenario.stations, *(locks.zones or ())}
            )
            given = {
                "start": proposal.changed(zones=zones)
                if self._is_search and proposal.arcs
                else None,
                "lock_open": locks.changed(zones=zones, hubs=proposal.hubs),
                "lock_closed": tuple(pair for pair in options.lock_closed if hubs >= set(pair)),
            }
            result = design_at_price(
                model, options.model_copy(update=given), clock, serving, price, until
            )
            self._iterations += result.iterations
            notes = (*result.method_warnings, *(BUILT_ON,) * keeps_buses)
            result = result.model_copy(update={"method_warnings": notes})
            if clock.cut_short and not self._takes_unfinished:
                return self._best
            proposal = self._pruned(result.design)
            if proposal == result.design or clock.cut_short:
                judged = self._judge(proposal, result if proposal == result.design else None, price)
                self._seconds_a_price, self._done[asked] = clock.elapsed - began, judged
                return judged

    def _zones_of(self, design: Design) -> tuple[str, ...] | None:
        if not self._has_zones:
            return None
        own = open_zones(self._model.scenario.with_hubs(design.hubs), design.zones)
        return (*own, *(self._options.lock_open.zones or ()))

    def _pruned(self, design: Design) -> Design:
        """Without the zones, and any chosen hubs, that no bus or train serves and no lock keeps."""
        locks, ends = self._options.lock_open, {hub for arc in design.arcs for hub in arc.pair}
        kept = {*ends, *self._model.scenario.stations, *(locks.zones or ())}
        zones = design.zones and [zone for zone in design.zones if zone in kept]
        if not self._options.choose_hubs:
            return design.changed(zones=zones)
        # With no arcs among them, fewer hubs might have no candidate arcs, which would allow all.
        every = self._model.with_hubs(design.hubs).hub_ids
        return design.changed(
            zones=zones, hubs={*kept, *(locks.hubs or ())} if ends else set(every)
        )

    def _judge(self, design: Design, result: Result | None, price: float) -> Judged:
        known = [each for each in self._judged if each.design == design]
        judged = known[0] if known else self._scored(design)
        self._judged.append(judged._replace(result=result, price=price))
        return self._judged[-1]

    def _scored(self, design: Design) -> Judged:
        """The budget must hold by frequency too, since `solve` gives its figures so."""
        shown = scored = evaluate_design(self._model, design)
        if not self._options.keep_limits:
            return Judged(scored, shown, 0.0, 0.0, None, 1.0)
        if scored.operating_cost <= self._budget:
            shown = self._as_shown(design)
        topics = {notice.topic for notice in broken_limits(shown)}
        overspent = max(0.0, shown.operating_cost - self._budget) * ("budget" in topics)
        limits, missed = self._model.settings.limits, 0.0
        if "stranded" in topics:
            missed += max(0.0, _stranded_share(shown) - self._most_stranded)
        if "overfull" in topics:
            # Today's routes are as full as they are, whatever the price of money.
            own = shown.hops["route"].isin([x.number for x in shown.routes if x.kind != "today"])
            loads = hop_loads(self._model.settings, shown.hops[own]) / (limits.riders_per_bus or 1)
            missed += float((loads - 1).clip(lower=0).sum())
        return Judged(scored, shown, overspent, missed, None, 1.0)

    def _report_best(self) -> None:
        scored = self._best.by_frequency
        self._report(scored.design, scored.objective, scored.adopting_riders)

    def _report(self, design: Design, objective: float, adopters: float) -> None:
        progress = Progress(
            iteration=self._iterations,
            seconds=self._clock.elapsed,
            design=design,
            objective=objective,
            best_objective=objective,
            adopting_riders=adopters,
        )
        self._history.append(progress)
        if self._on_progress:
            self._on_progress(progress)

    def result(self) -> Result:
        """The best design, with the false rates and the gaps of the run that made it."""
        best, options = self._best, self._options
        self._report_best()
        missed = broken_limits(self._as_shown(best.design)) if options.keep_limits else []
        fields = dict(best.result) if best.result else {}
        own = (
            best.result.method_warnings
            if best.result
            else (NOT_THE_METHODS,) * (not self._is_search)
        )
        fields |= best.by_frequency.figures() | {
            "options": options,
            "design": best.design,
            "status": self._clock.cut_short or "finished",
            "iterations": self._iterations,
            "seconds": self._clock.elapsed,
            "money_price": best.price if best.result and options.keep_limits else None,
            "method_warnings": (*(NEAREST,) * best.breaks_a_limit, *self._warnings, *own),
            "warnings": tuple(map(str, missed)),
            "history": tuple(self._history),
        }
        return Result(**fields)
