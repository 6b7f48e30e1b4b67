"""Lines that take the same street, moved side by side."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tnda_core.maps.shapes import Line

_GAP = 0.7
_FARTHEST = 9.0
"""Pixels from the street. Beyond that a line would seem to run somewhere else."""
_LEAST_SHARE = 0.15
"""A line does not move aside for the sake of less of its length than this."""


def side_by_side(lines: Sequence[Line]) -> list[Line]:
    """Move each line outside the earlier ones that run the same way along the same street."""
    edges: dict[tuple[float, ...], float] = {}
    moved = []
    for line in lines:
        stretches = [(*a, *b) for a, b in itertools.pairwise(line.path.tolist())]
        lengths = np.hypot(*np.diff(line.path, axis=0).T) + 1e-12
        taken = [edges.get(stretch, 0.0) for stretch in stretches]
        edge = np.quantile(taken, 1 - _LEAST_SHARE, weights=lengths, method="inverted_cdf")
        offset = max(line.offset, min(float(edge), _FARTHEST) + _GAP + line.width / 2)
        edges |= dict(zip(stretches, np.maximum(taken, offset + line.width / 2), strict=True))
        moved.append(replace(line, offset=offset))
    return moved
