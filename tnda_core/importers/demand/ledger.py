"""Trips on their way through the import, from which riders leave only with a reason."""

import pandas as pd

from tnda_core.arrays import Bools
from tnda_core.importers.report import Account
from tnda_core.importers.roles import END_IDS, END_POINTS, TRAITS

TRIP_COLUMNS = [*END_IDS, "riders", "kind", *TRAITS, "group"]
DRAFT_COLUMNS = [*TRIP_COLUMNS, *END_POINTS]
"""In a draft, a blank id is still to be found from the coordinates, a blank kind from a share."""

NO_POSITION = "an end is blank, has no coordinates or is at 0,0"


def drop(
    trips: pd.DataFrame, which: Bools | pd.Series, reason: str, riders: Account
) -> pd.DataFrame:
    riders.drop(reason, trips["riders"][which].sum())
    return trips[~which]
