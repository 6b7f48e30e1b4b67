"""Changes to a design. Each returns a new design, so undoing is keeping the old one."""

from collections.abc import Iterable, Mapping

from tnda_core.analysis.cycles import Cycle
from tnda_core.analysis.places import Pair, stop_names
from tnda_core.errors import InputError
from tnda_core.scenario.design import BALANCE_TOLERANCE, Design
from tnda_core.scenario.scenario import Scenario


def frequencies(design: Design) -> dict[Pair, float]:
    return {arc.pair: arc.buses_per_hour for arc in design.arcs}


def design_of(buses: Mapping[Pair, float]) -> Design:
    return Design.of((*pair, f) for pair, f in buses.items() if f > BALANCE_TOLERANCE)


def open_arcs(design: Design, pairs: Iterable[Pair], buses_per_hour: float) -> Design:
    """Run these arcs at this frequency, whatever they ran at before."""
    opened = dict.fromkeys(pairs, buses_per_hour)
    if any(tail == head for tail, head in opened):
        raise InputError("A bus arc cannot end where it starts. Pick two different hubs.")
    if not buses_per_hour > 0:
        raise InputError("An open arc needs more than 0 buses an hour.")
    return design_of(frequencies(design) | opened)


def close_arcs(design: Design, pairs: Iterable[Pair]) -> Design:
    return design_of(frequencies(design) | dict.fromkeys(pairs, 0.0))


def close_cycle(design: Design, cycle: Cycle) -> Design:
    """Take away a cycle's buses, and leave those of other cycles on the arcs they share."""
    buses = frequencies(design)
    return design_of(
        buses | {pair: buses.get(pair, 0.0) - cycle.buses_per_hour for pair in cycle.pairs}
    )


def imbalance_notes(scenario: Scenario, design: Design) -> list[str]:
    """A sentence for each hub where buses would run out or pile up."""
    names = stop_names(scenario)
    return [
        f"{names[hub]}: {abs(surplus):g} more {'bus' if abs(surplus) == 1 else 'buses'} an hour "
        + ("leaving than arriving." if surplus > 0 else "arriving than leaving.")
        for hub, surplus in sorted(design.imbalance().items())
    ]
