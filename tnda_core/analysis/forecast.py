"""What a forecast rests on, in words and tables: its range, and the demand beside the counts."""

import pandas as pd

from tnda_core.model.forecast import Forecast
from tnda_core.scenario.fit import Fit, read_fit, uncounted_sentence
from tnda_core.scenario.scenario import Scenario
from tnda_core.units import by_number, number_text

RANGE_NOTE = (
    "Nobody knows exactly who travels or how they react to a change, so the forecast was made many "
    "times with other plausible assumptions. Four in five of the results lie in this range."
)

FIT_NOTE = (
    "All are boardings on a weekday. “Modelled” is the model after it has learnt from all the "
    "counts. “When left out” is its prediction with that route’s own count hidden, which is the "
    "fair test. “By bus hours” shares the counted total by hours of service, a rule of thumb that "
    "the model should beat. Results for today match the counts: riders are taken off a route that "
    "has too many, and added to one that has too few. “Unexplained” is the share that was added. "
    "It can exceed the difference, since riders taken off one route also leave those that they "
    "change to."
)
_ERROR_NAMES = {
    "before": "The model, before it sees the counts",
    "fitted": "After learning from the counts",
    "held_out": "Each route left out of the fit",
    "by_bus_hours": "Shared out by bus hours",
}


def fit_of(scenario: Scenario) -> Fit | None:
    """What its calibration to counts found, if it has had one."""
    return read_fit(scenario.fit) if scenario.fit else None


def likely_change(expected: Forecast) -> str:
    """Its range, or one figure where the two ends would read alike."""
    low, _, high = expected.range_text.partition(" to ")
    return expected.range_text if low != high else "no change" if low == "0" else f"about {low}"


def forecast_sentences(expected: Forecast, scenario: Scenario) -> list[str]:
    """The range, and then what it rests on."""
    likely = likely_change(expected).replace("no change", "0")
    told = [f"The change in riders from today is likely to be {likely}."]
    if expected.spans_zero:
        told.append("That spans zero, so the model cannot tell a gain from a loss.")
    return told + doubts_about(scenario)


def doubts_about(scenario: Scenario) -> list[str]:
    """Says so if its demand was never held against counts, or failed when it was."""
    if (fit := fit_of(scenario)) is None:
        return [uncounted_sentence(scenario.trips)]
    return ["On your counts, the model is no better than bus hours."] * fit.fails_its_test


def fit_table(fit: Fit) -> pd.DataFrame:
    """A row a route, by its number, with boardings on a weekday. Its index is the route's id."""
    routes = sorted(fit.routes, key=lambda route: by_number(route.name))
    table = pd.DataFrame([route.model_dump() for route in routes]).set_index("route_id")
    table = table.astype(dict.fromkeys(["counted", "held_out", "by_bus_hours"], float))
    counted = table["counted"].where(table["counted"] > 0)
    columns = {
        "Route": table["name"],
        "Counted": table["counted"],
        "Modelled": table["fitted"],
        "Difference (%)": 100 * (table["fitted"] / counted - 1),
        "When left out": table["held_out"],
        "By bus hours": table["by_bus_hours"],
        "Unexplained (%)": 100 * table["unexplained"] / counted,
    }
    return pd.DataFrame(columns)


def fit_rows(fit: Fit) -> list[tuple[str, ...]]:
    """The same as rounded text, under a first row of headings. An uncounted route has dashes."""
    table = fit_table(fit)
    # Today shows a mean count of 185.5 as 185, and the count itself would be rounded to 186.
    has_tenths = (table["Counted"].round(1) % 1).any()

    def text(column: str, value: float) -> str:
        sign = "+" if column.startswith("Difference") and round(value, 0) > 0 else ""
        return sign + number_text(value, int(column == "Counted" and has_tenths)).replace("-", "−")

    rows = ((name, *map(text, table.columns[1:], rest)) for name, *rest in table.to_numpy())
    return [tuple(table.columns), *rows]


def error_rows(fit: Fit) -> list[tuple[str, ...]]:
    """Each of its errors as text, under a first row of headings."""
    errors = ((_ERROR_NAMES[key], value) for key, value in fit.error_pct)
    rows = ((name, "–" if value is None else f"{value:.0f}%") for name, value in errors)
    return [("Boardings by route", "Error"), *rows]
