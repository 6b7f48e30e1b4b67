"""The columns that markets and counts add to the trips.

They are not in the schema, whose columns are all in the hashes of older formats.
"""

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats
from tnda_core.errors import Fault, InputError
from tnda_core.tables.table import quoted

MARKET = "market"
"""What the trip is for, such as work."""
OWN_BIAS = "own_bias"
"""In the logit model, what is added to `choice.bias` for this trip."""
RIDING_TODAY = "riding_today"
"""The share of its people who ride today. A core trip that has one holds those riders alone, and
they grow and shrink with the share that the logit model gives."""
FELT_TODAY = "felt_today"
"""How long it feels today. A minute more or less then matters the less, the longer that is."""
SCALED_BY = "scaled_by"
"""How many times its riders the counts made of it, so that other counts can start afresh."""
UNEXPLAINED = "unexplained"
"""The market of the riders who were counted on a route, and whom the demand lacks."""
ADDED_RIDERS = "Added to match the counts"
"""What a reader sees for that market and its group, since nothing is known of who they are."""
ROUTE, DEPARTURES, ROUTE_DEPARTURES = "route_id", "departures_today", "route_departures_today"
"""An unexplained trip's route, and today's departures between its stops: by any, and by that."""
NO_CAR, LOW_INCOME, OTHERS = GROUPS = "No car", "Low income", "Others"
"""The people of each market."""


def numbers(trips: pd.DataFrame, column: str, otherwise: float = 0.0) -> Floats:
    """A column that the trips may lack, with `otherwise` where it is blank."""
    if column not in trips:
        return np.full(len(trips), otherwise)
    cells = trips[column]
    if not pd.api.types.is_numeric_dtype(cells):
        values = pd.to_numeric(cells, errors="coerce")
        if len(wrong := cells[values.isna() & (cells != "")]):
            problem = f"The {column} {quoted(wrong.iloc[0])} is not a number."
            raise InputError(Fault(problem, "Correct it, or leave it blank.", "trips.csv"))
        cells = values
    if column != OWN_BIAS and (cells < 0).any():
        problem = f"The {column} {cells.min():g} is negative."
        raise InputError(Fault(problem, "Correct it, or leave it blank.", "trips.csv"))
    return np.nan_to_num(cells.to_numpy(float), nan=otherwise)


def markets_of(trips: pd.DataFrame) -> pd.Series:
    """Each trip's market, or a blank."""
    blank = pd.Series("", trips.index, dtype="str")
    return trips[MARKET].astype("str").fillna("") if MARKET in trips else blank


def market_names(trips: pd.DataFrame) -> list[str]:
    """Those that the trips have, in their order."""
    return [name for name in markets_of(trips).unique() if name]


def is_unexplained(trips: pd.DataFrame) -> Bools:
    """Which trips follow the departures between their stops, and not the logit model."""
    return (numbers(trips, DEPARTURES) > 0) & (ROUTE in trips)
