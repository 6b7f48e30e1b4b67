import math

import pytest

from tnda_core.errors import Fault, InputError
from tnda_core.ui.messages import describe, money_label
from tnda_core.units import Figure, change_text


@pytest.mark.parametrize(
    ("before", "after", "unit", "digits", "expected"),
    [
        (1000, 2500, "km", 0, "+1,500 km"),
        (50, 47.5, "%", 1, "-2.5 pts"),
        (10, 10.04, "min", 1, "same"),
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
