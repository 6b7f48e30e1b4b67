"""What a change wins and costs, in the words that the command line and Edit both use."""

from tnda_core.analysis.forecast import doubts_about, likely_change
from tnda_core.changes.change import Change
from tnda_core.model.forecast import Forecast
from tnda_core.scenario.periods import span_words
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.improve.suggestions import Suggestion
from tnda_core.units import counted, money_text

NO_GAINS = "No single change was found that wins riders across the forecast’s range."


def riders_words(riders: float) -> str:
    """As "Wins 12 riders"."""
    won = f"{'Wins' if riders > 0 else 'Loses'} {counted(abs(round(riders)), 'rider')}"
    return won if round(riders) else "As many riders"


def cost_words(cost: float, scenario: Scenario, change: Change | None = None) -> str:
    """As "saves $120". A shift saves nothing by moving trips out of the one period."""
    money = money_text(abs(round(cost)), scenario.settings.costs.currency)
    if round(cost) and change and change.type == "shift" and not scenario.settings.week.whole_day:
        return f"and moves {money} of running {'into' if cost > 0 else 'out of'} the period"
    return f"{'costs' if cost > 0 else 'saves'} {money}" if round(cost) else "at the same cost"


def suggestion_words(suggestion: Suggestion, scenario: Scenario) -> str:
    """As "Wins 40 riders (+22 to +61), costs $310, needs 1 more bus"."""
    riders, buses = suggestion.riders, suggestion.peak_buses
    likely = likely_change(Forecast(riders, *suggestion.riders_range))
    words = [riders_words(riders) + f" ({likely})" * (" to " in likely)]
    words.append(cost_words(suggestion.operating_cost, scenario, suggestion.changes[0]))
    if buses > 0:
        words.append(f"needs {counted(buses, 'more bus', 'more buses')}")
    elif buses < 0:
        words.append(f"frees {counted(-buses, 'bus', 'buses')}")
    return ", ".join(words)


def suggestion_notes(scenario: Scenario) -> list[str]:
    """What a reader of any list of them must know."""
    alone = (
        f"Riders are modelled, for {span_words(scenario)}, with the forecast’s range in brackets. "
        "Each change keeps every limit but the budget. It is scored by itself, so the figures of "
        "several do not add up exactly."
    )
    return [alone, *doubts_about(scenario)]
