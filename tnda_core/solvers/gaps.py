"""How far a value is from a bound."""

# Below this, a gap is the rounding of the linear programs and counts as none.
NOISE = 1e-8


def gap_between(value: float, bound: float) -> float:
    gap = (value - bound) / max(abs(value), 1)
    return gap if gap > NOISE else 0.0


def allowance(value: float, gap: float) -> float:
    """How far below `value` a bound may be, for the gap to count as reached."""
    return max(gap, NOISE) * max(abs(value), 1)


def improves(value: float, incumbent: float) -> bool:
    """Whether a value is lower by more than the rounding of a long sum."""
    return value < incumbent - 1e-11 * max(abs(value), 1)
