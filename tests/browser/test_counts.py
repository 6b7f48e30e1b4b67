"""Calibrating the open scenario to uploaded counts."""

from tests.ui.test_fit import COUNTS, in_markets
from tnda_core.runs import store


def test_counts_are_uploaded_and_their_fit_is_drawn(tab, shared_home, tmp_path):
    (path := tmp_path / "counts.csv").write_text(COUNTS)
    tab.open("scenario", scenario=store.keep_scenario(in_markets()), part="Counts")
    tab.see("not checked against counts")
    tab.add_to_import("counts", path)
    tab.advance("Calibrate", "calibrated to 901 boardings")
    tab.ready()
    tab.expect_row("1", "900")
    tab.see("Modelled, against the count")
    tab.assert_names_are_plain()
