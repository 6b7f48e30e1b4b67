import math

import pandas as pd
import pytest

from tests.changes.town import town
from tnda_core import evaluate_today
from tnda_core.analysis.settings import variant_note
from tnda_core.errors import Fault, InputError
from tnda_core.ui.edit.workspace import budget_bar
from tnda_core.ui.explore.network import _way_title
from tnda_core.ui.messages import describe, money_label
from tnda_core.units import Figure, change_text


@pytest.mark.parametrize(
    ("before", "after", "unit", "digits", "expected"),
    [
        (1000, 2500, "km", 0, "+1,500 km"),
        (50, 47.5, "%", 1, "-2.5 pts"),
        (10, 10.04, "min", 1, "same"),
        (0.33, 0.36, "%", 1, "+0.03 pts"),
        (0.26, 0.34, "%", 1, "+0.08 pts"),
        (100.4, 100.6, "money", 0, "+0.20"),
        (0.1 + 0.2, 0.3, "riders", 0, "same"),
        (math.nan, 3, "min", 1, "–"),
    ],
)
def test_a_change_is_rounded_as_its_figure_is(before, after, unit, digits, expected):
    old, new = (Figure("", value, unit, digits=digits) for value in (before, after))
    assert change_text(new, old) == expected


def test_each_fault_gets_a_line_of_plain_text():
    error = InputError([Fault("*a* is no stop", file="hubs", row=2), Fault("Two\nlines")])
    assert describe(error).splitlines()[2:] == [r"- hubs\, row 2\: \*a\* is no stop", "- Two lines"]


def test_an_unexpected_failure_keeps_its_details_from_the_page():
    assert "secret" not in describe(KeyError("secret"))


def test_only_an_unusual_currency_is_escaped_in_a_label():
    assert money_label("Fare (US$)", "US$") == "Fare (US$)"
    assert money_label("Fare *a*", "*a*") == r"Fare \*a\*"


@pytest.mark.parametrize(
    ("more", "words"),
    [(0, "$0 left of"), (20, "$20 left of"), (-20, "$20 over"), (-0.3, "$0.30 over")],
)
def test_the_budget_bar_says_what_is_left(more, words):
    budget = evaluate_today(town()).operating_cost + more
    assert f"{words} the budget" in budget_bar(evaluate_today(town(limits__budget=budget)))


def test_a_new_budget_is_told_without_the_one_that_it_clears():
    before = town(limits__budget_share=1)
    after = before.with_settings({"limits.budget": 500})
    note = variant_note(after.settings, before.settings, "km")
    assert "500" in note
    assert "against today" not in note


def test_ways_that_share_an_end_are_told_apart():
    ways = [
        pd.DataFrame({"Stop": list(stops), "Towards": stops[-1]}) for stops in ("ABC", "BC", "CA")
    ]
    assert [_way_title(way, ways) for way in ways] == [
        "Towards C, from A (3 stops)",
        "Towards C, from B (2 stops)",
        "Towards A",
    ]
