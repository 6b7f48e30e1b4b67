"""The method's part: it designs the arcs of given hubs and zones, at a fitted price of money."""

import math
from itertools import count

import numpy as np

from tnda_core.model.model import Model
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import open_zones
from tnda_core.solvers.arcs import design_at_price
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.hubs.judging import Judge, Judged, Source
from tnda_core.solvers.options import Options

PRICES_A_ROUND = 4
"""Two more are tried while much of the budget is unspent, and any number while it is broken."""
CHEAPEST, AT_THE_BUDGET, DEAREST = 0.25, 1.3, 1000.0
"""Prices of money. The second is the first guess for a proposal that spends the whole budget."""
SPENT = 0.98
"""A design that spends this share of the budget leaves too little to try another price for."""


class Method:
    """Runs the method of the options, and hands each of its designs to the judge.

    Attributes:
        iterations: Of all its runs.
        seconds_a_price: What the last run took.
        is_first_round: While it is, even a design that time cut short is judged.
    """

    def __init__(self, model: Model, options: Options, clock: Clock, judge: Judge) -> None:
        """`model` is on the scenario's own hubs, by which the candidate arcs are known."""
        self._model, self._options, self._clock, self._judge = model, options, clock, judge
        self._is_search = options.algorithm == "search"
        self._has_zones = model.settings.feeders.has_zones
        self.iterations, self.seconds_a_price, self.is_first_round = 0, 0.0, True
        self._done: dict[tuple[Design, float, bool], tuple[Design, Source]] = {}
        """What it made of each proposal, at each price."""

    @property
    def price_to_try(self) -> float:
        """For a proposal that spends the budget."""
        source = self._judge.best.source
        return AT_THE_BUDGET if source.is_borrowed else max(source.price, AT_THE_BUDGET)

    @property
    def takes_unfinished(self) -> bool:
        """Whether a design that there was no time to finish is better than none at all."""
        return self.is_first_round or bool(self._judge.best.overspent)

    def fit_price(self, proposal: Design, price: float) -> None:
        """Design these hubs and zones, with money as cheap as the budget allows.

        Money is cheaper than it truly is only for the sake of the other limits.
        """
        clock, judge, too_cheap, dear_enough = self._clock, self._judge, 0.0, math.inf
        for tries in count(1):
            if price < CHEAPEST or dear_enough < 1.03 * too_cheap or clock.expired():
                return
            found = self.design(proposal, price)
            too_cheap, dear_enough = (price, dear_enough) if found.overspent else (too_cheap, price)
            spent = judge.spent(found.shown.operating_cost)
            is_settled = spent > SPENT or (price <= 1 and not found.missed)
            enough = PRICES_A_ROUND + 2 * (not judge.spends(judge.best.shown.operating_cost))
            is_late = tries >= enough or clock.remaining < 2.5 * self.seconds_a_price
            if (is_settled and not found.overspent) or (is_late and not judge.best.overspent):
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

    def design(
        self, proposal: Design, price: float, until: float = 0.0, *, keeps_buses: bool = False
    ) -> Judged:
        """The method's design for a proposal's hubs and zones, less those that it gives no bus.

        If it `keeps_buses`, all of the proposal's are locked open. `search` goes on until the clock
        shows `until`.
        """
        clock, locks = self._clock, self._options.lock_open
        locks = locks.changed(arcs=proposal.arcs) if keeps_buses else locks
        if (asked := (proposal, price, keeps_buses)) in self._done and not self._is_search:
            return self._judge.add(*self._done[asked])
        while True:
            began, model = clock.elapsed, self._model.with_hubs(proposal.hubs)
            options, serving = self._task(model, proposal, locks)
            result = design_at_price(model, options, clock, serving, price, until)
            self.iterations += result.iterations
            if clock.cut_short and not self.takes_unfinished:
                return self._judge.best
            proposal = self.pruned(result.design)
            if proposal == result.design or clock.cut_short:
                source = Source(result if proposal == result.design else None, price, keeps_buses)
                judged = self._judge.add(proposal, source)
                self.seconds_a_price, self._done[asked] = clock.elapsed - began, (proposal, source)
                return judged

    def _task(self, model: Model, proposal: Design, locks: Design) -> tuple[Options, Design]:
        """The options for one run, and the zones whose hubs must keep a bus.

        The method takes zones as given, so it would pass such a hub by, and its zone would close.
        """
        zones, hubs = self.zones_of(proposal), set(model.hub_ids)
        needy = {arc.from_hub for arc in proposal.arcs}.intersection(zones or ())
        serving = proposal.changed(zones=needy - {*model.scenario.stations, *(locks.zones or ())})
        given = {
            "start": proposal.changed(zones=zones) if self._is_search and proposal.arcs else None,
            "lock_open": locks.changed(zones=zones, hubs=proposal.hubs),
            "lock_closed": tuple(pair for pair in self._options.lock_closed if hubs >= set(pair)),
        }
        return self._options.model_copy(update=given), serving

    def zones_of(self, design: Design) -> tuple[str, ...] | None:
        """Its open zones and the locked ones, or None where the scenario has no zones."""
        if not self._has_zones:
            return None
        own = open_zones(self._model.scenario.with_hubs(design.hubs), design.zones)
        return (*own, *(self._options.lock_open.zones or ()))

    def pruned(self, design: Design) -> Design:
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
