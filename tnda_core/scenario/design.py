"""A design: the bus arcs that are open, by stop id."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, field_validator

BALANCE_TOLERANCE = 1e-9


class Arc(BaseModel):
    """Buses that run from one hub to another. In files the ends are `from` and `to`."""

    model_config = ConfigDict(
        frozen=True, validate_by_name=True, serialize_by_alias=True, allow_inf_nan=False
    )

    from_hub: str = Field(alias="from")
    to_hub: str = Field(alias="to")
    buses_per_hour: float = Field(gt=0)

    @property
    def pair(self) -> tuple[str, str]:
        return self.from_hub, self.to_hub


class Design(BaseModel):
    """The open bus arcs, sorted, so that equal designs compare equal. `Design()` has no buses."""

    model_config = ConfigDict(frozen=True)

    arcs: tuple[Arc, ...] = ()

    @field_validator("arcs")
    @classmethod
    def _sort(cls, arcs: tuple[Arc, ...]) -> tuple[Arc, ...]:
        return tuple(sorted(arcs, key=lambda arc: arc.pair))

    @classmethod
    def of(cls, arcs: Iterable[tuple[str, str, float]]) -> Self:
        """Build a design from (from, to, buses an hour) triples."""
        return cls(arcs=tuple(Arc(from_hub=a, to_hub=b, buses_per_hour=f) for a, b, f in arcs))

    def imbalance(self) -> dict[str, float]:
        """Buses an hour leaving less those arriving, for each hub where the two differ."""
        surplus: dict[str, float] = defaultdict(float)
        for arc in self.arcs:
            surplus[arc.from_hub] += arc.buses_per_hour
            surplus[arc.to_hub] -= arc.buses_per_hour
        return {hub: buses for hub, buses in surplus.items() if abs(buses) > BALANCE_TOLERANCE}
