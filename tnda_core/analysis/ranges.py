"""A forecast's range in a few words and as a table, the same on every page and in every file."""

from collections.abc import Iterable

import pandas as pd

from tnda_core.analysis.appraisal import Appraisal
from tnda_core.analysis.forecast import RANGE_NOTE, fit_of, forecast_sentences, likely_change
from tnda_core.analysis.riders import feeder_name
from tnda_core.scenario.fit import fit_sentences, uncounted_sentence


def range_words(appraisal: Appraisal) -> str:
    """As "Likely +40 to +120". It says "from today" where the baseline is another design."""
    if (expected := appraisal.forecast) is None:
        return ""
    since = "" if appraisal.against_today else " from today"
    unsure = ": may gain or lose" * expected.spans_zero
    return f"Likely {likely_change(expected)}{since}{unsure}"


def doubt(appraisal: Appraisal) -> tuple[str, str]:
    """Why to trust its riders less, in a few words and in full. Both are blank with no reason."""
    scenario, found = appraisal.scenario, {}
    if appraisal.today is None:
        return "", ""
    if flag := appraisal.figures["feeder_riders"].flag:
        found[f"most by {feeder_name(scenario).lower()} only"] = flag
    if (fit := fit_of(scenario)) is None:
        found["not checked against counts"] = uncounted_sentence(scenario.trips)
    elif appraisal.forecast and fit.fails_its_test:
        found["no better than bus hours"] = " ".join(fit_sentences(fit))
    return ", ".join(found), " ".join(found.values())


def range_sheet(appraisals: Iterable[Appraisal]) -> dict[str, pd.DataFrame]:
    """A workbook's sheet by its name, with a row for each design that has a forecast, if any."""
    rows = [
        (x.name, *x.forecast, " ".join([*forecast_sentences(x.forecast, x.scenario), RANGE_NOTE]))
        for x in appraisals
        if x.forecast
    ]
    columns = ["Design", "Change in riders from today", "Low end", "High end", "Meaning"]
    return {"Forecast": pd.DataFrame(rows, columns=columns)} if rows else {}
