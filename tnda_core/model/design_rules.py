"""What the model asks of a design."""

from collections import Counter

from tnda_core.errors import Fault, InputError
from tnda_core.model.model import Model
from tnda_core.scenario.design import Arc, Design


def require_scorable(design: Design) -> None:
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
    if faults:
        raise InputError(faults)


def non_candidates(model: Model, design: Design) -> list[str]:
    buses, ids = model.candidates, model.network.hub_ids
    pairs = set(zip(ids[buses.tail], ids[buses.head], strict=True))
    frequencies = model.scenario.settings.service.buses_per_hour
    offered = ", ".join(f"{frequency:g}" for frequency in frequencies)
    problems = []
    for arc in design.arcs:
        if arc.pair not in pairs:
            problems.append(f"{arc_words(model, arc)} is not a candidate arc.")
        elif arc.buses_per_hour not in frequencies:
            problems.append(
                f"{arc_words(model, arc)} has a frequency of {arc.buses_per_hour:g} buses an hour, "
                f"which is not a candidate: the scenario allows {offered}."
            )
    return problems


def imbalances(model: Model, design: Design) -> list[str]:
    return [
        f"Hub {_hub_words(model, hub)} is not balanced: {abs(surplus):g} more buses an hour "
        + ("leave than arrive." if surplus > 0 else "arrive than leave.")
        for hub, surplus in design.imbalance().items()
    ]


def arc_words(model: Model, arc: Arc) -> str:
    return f"The arc from {_hub_words(model, arc.from_hub)} to {_hub_words(model, arc.to_hub)}"


def _hub_words(model: Model, hub: str) -> str:
    """The id, by which a file has it, and the name, by which a planner knows it."""
    name = model.hub_names[hub]
    return repr(hub) if name == hub else f"{hub!r} ({name})"
