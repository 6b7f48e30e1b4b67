"""The values to try, as people write and read them."""

import re
from decimal import Decimal
from typing import Any

from tnda_core.errors import InputError

MAX_POINTS = 2000
_RANGE = re.compile(r"\s*:\s*".join([r"(-?\d*\.?\d+)"] * 3))


def value_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()


def split_values(text: str) -> list[str]:
    """Read `1, 2, 3`, a range `1:3:0.5`, lists `[4], [4, 6]`, or `1,5; 2,5` with decimal commas."""
    if ";" in text:
        text = re.sub(r"\[[^\]]*\]|,", lambda m: "." if m[0] == "," else m[0], text)
    values = []
    for item in filter(None, map(str.strip, re.findall(r"\[[^\]]*\]|[^,;\[]+", text))):
        span = _RANGE.fullmatch(item)
        values += _steps(*map(Decimal, span.groups())) if span else [item]
    return values


def _steps(first: Decimal, last: Decimal, step: Decimal) -> list[str]:
    if step <= 0 or last < first or (last - first) / step >= MAX_POINTS:
        raise InputError(
            f"The range {first}:{last}:{step} cannot be used. Write first:last:step, rising, "
            f"with at most {MAX_POINTS:,} values."
        )
    return [f"{first + n * step:f}" for n in range(int((last - first) / step) + 1)]
