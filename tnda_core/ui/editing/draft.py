"""A design being edited, with its locks, and the steps that undo walks through."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from tnda_core.analysis.edits import close_arcs, frequencies, open_arcs
from tnda_core.analysis.places import Pair
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario


@dataclass(frozen=True)
class Draft:
    """A locked pair stays as it is when the rest is optimised: open, or closed."""

    design: Design
    locked: frozenset[Pair] = frozenset()

    @property
    def lock_open(self) -> Design:
        return Design(arcs=tuple(arc for arc in self.design.arcs if arc.pair in self.locked))

    @property
    def lock_closed(self) -> tuple[Pair, ...]:
        return tuple(sorted(self.locked - frequencies(self.design).keys()))

    def with_design(self, design: Design) -> Self:
        """Opening or closing a locked pair frees it: its lock would otherwise mean the opposite."""
        flipped = frequencies(self.design).keys() ^ frequencies(design).keys()
        return replace(self, design=design, locked=self.locked - flipped)

    def opened(self, pairs: Iterable[Pair], buses_per_hour: float) -> Self:
        return self.with_design(open_arcs(self.design, pairs, buses_per_hour))

    def closed(self, pairs: Iterable[Pair]) -> Self:
        return self.with_design(close_arcs(self.design, pairs))

    def locking(self, pairs: Iterable[Pair], *, locked: bool = True) -> Self:
        chosen = frozenset(pairs)
        return replace(self, locked=self.locked | chosen if locked else self.locked - chosen)


@dataclass
class Editor:
    scenario: Scenario
    name: str
    steps: list[Draft]
    position: int = 0
    revision: int = 0
    """Grows with every change, undo included, so that widgets can start afresh."""

    @property
    def draft(self) -> Draft:
        return self.steps[self.position]

    @property
    def original(self) -> Design:
        return self.steps[0].design

    @property
    def title(self) -> str:
        return self.name if self.draft.design == self.original else f"{self.name}, edited"

    @property
    def last_balanced(self) -> Design:
        """The design before the edits that unbalanced it."""
        earlier = (step.design for step in reversed(self.steps[: self.position]))
        return next((design for design in earlier if not design.imbalance()), self.draft.design)

    @property
    def can_undo(self) -> bool:
        return self.position > 0

    @property
    def can_redo(self) -> bool:
        return self.position < len(self.steps) - 1

    def apply(self, draft: Draft) -> None:
        if draft != self.draft:
            self.position += 1
            self.steps[self.position :] = [draft]
        self.revision += 1

    def move(self, steps: int) -> None:
        """Undo with -1, and redo with 1."""
        self.position = min(max(self.position + steps, 0), len(self.steps) - 1)
        self.revision += 1
