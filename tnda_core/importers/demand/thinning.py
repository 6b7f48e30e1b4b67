"""Fewer rows for flows between all pairs of stops, most of which are a sliver of a rider.

A flow that matters stays as it is. The slivers are gathered, in a pattern as even as a printer's
halftone, onto some of their neighbours. Nothing is drawn at random.
"""

import numpy as np
from scipy.optimize import brentq

from tnda_core.arrays import Floats, Ints

# No fraction is close to either, so their multiples fall evenly between 0 and 1.
_STEPS = (5**0.5 - 1) / 2, 2**0.5 - 1


def least_whole(worth: Floats, rows: float) -> float:
    """The worth from which a flow must stay as it is, for about so many rows to be left."""
    if len(worth := worth[worth > 0]) <= rows:
        return 0.0
    bounds = np.log([worth.min() / 2, 2 * worth.sum() / rows])
    return float(np.exp(brentq(lambda x: (worth / np.exp(x)).clip(max=1).sum() - rows, *bounds)))


def gathered(worth: Floats, least: float, one: Ints, other: Ints) -> Floats:
    """How many times itself each flow becomes, which is 0 for one that is gathered elsewhere.

    `one` and `other` number its ends, so that stops with near numbers are near. The same pairs are
    kept for each market and direction, since a pair costs more to route than a row does.
    """
    mark = (0.5 + _STEPS[0] * np.minimum(one, other) + _STEPS[1] * np.maximum(one, other)) % 1
    is_kept = worth > least * mark
    return np.divide(np.maximum(worth, least), worth, out=np.zeros(worth.shape), where=is_kept)


def thinned(worth: Floats, least: float, order: Ints) -> Floats:
    """`gathered` for a matrix, in which each row and each column keeps about its worth."""
    times, is_sliver = gathered(worth, least, order[:, None], order), worth < least
    slivers, kept = worth * is_sliver, worth * is_sliver * times
    for axis in (0, 1, 0, 1):
        wanted, got = (each.sum(axis, keepdims=True) for each in (slivers, kept))
        # A stop that has less than a few rows' worth is left to the pattern.
        kept *= (wanted + least + 1e-300) / (got + least + 1e-300)
    return np.divide(kept, worth, out=times, where=kept > 0)


def rounded(values: Floats, digits: int = 4) -> Floats:
    """To so many significant digits, which keeps a scenario's files small."""
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(values).clip(min=1e-9))))
    return np.round(values * scale) / scale
