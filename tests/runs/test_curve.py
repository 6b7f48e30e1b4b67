import pandas as pd
import pytest

from tnda_core.ui.objective_chart import objective_scale


@pytest.mark.parametrize(
    ("values", "best", "hidden"),
    [
        ([900, 110, 105, 100], 100, [900]),
        ([100, 50, 51], 100, []),
        ([110, 100, 100 - 1e-12], 100, []),
        ([0], 0, []),
    ],
)
def test_the_plot_cuts_off_only_a_start_far_above_the_rest(values, best, hidden):
    low, high = objective_scale(pd.Series(values), best).to_dict()["domain"]
    assert [value for value in values if not low < value < high] == hidden
