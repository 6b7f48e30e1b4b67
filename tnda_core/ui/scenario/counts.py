"""The Scenario page's part on counts: the fit, and calibrating when the user asks."""

from zlib import crc32

import streamlit as st

from tnda_core.analysis.forecast import fit_of
from tnda_core.errors import TndaError
from tnda_core.importers.calibration.step import calibrated
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.model.timetable.router import Watch
from tnda_core.scenario.fit import uncounted_sentence
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui import state
from tnda_core.ui.designs import progress_bar
from tnda_core.ui.fit import show_fit
from tnda_core.ui.import_city.controls import column_pickers, control
from tnda_core.ui.import_city.draft import ImportDraft, StepResult
from tnda_core.ui.messages import plain, show_error, show_warnings
from tnda_core.ui.scenario.settings import stale_notices
from tnda_core.ui.widgets import button

_STEP = "counts"
_ADVICE = (
    "Give a table with a column of boardings, and one of routes or stops, by their names or their "
    "ids in the feed. Some routes may be uncounted. Saved designs keep the demand that they were "
    "made for, and the scenario as it is now stays under Open another."
)


def counts_view(scenario: Scenario) -> None:
    """The fit if there is one, and a form that calibrates the scenario to uploaded counts."""
    # The files last through changes of settings, and are not offered for another city.
    draft = state.kept(f"counts-{crc32(scenario.today or b'')}", lambda: ImportDraft(_STEP, {}))
    last, fit = draft.outcomes.get(_STEP), fit_of(scenario)
    if fit is None:
        st.info(plain(uncounted_sentence(scenario.trips)), icon=":material/info:")
    elif last and last.result == scenario.fit:
        show_warnings(last.report.warnings)
    show_warnings(stale_notices(scenario) if fit else [])
    # With a key, the fold stays open while a file is replaced.
    with st.expander("Calibrate afresh", key="counts-fold") if fit else st.container():
        left, right = st.columns(2, gap="large")
        with left:
            st.markdown(_ADVICE)
            control(draft, "counts", {})
            why_not = "" if draft.files() else "Give the counts first."
            if button("Calibrate", why_not, type="primary"):
                last = draft.outcomes[_STEP] = _calibrate(scenario, draft)
                if not last.error:
                    st.rerun()
        with right:
            if last and last.options["counts"] == draft.files():
                if last.error:
                    show_error(last.error)
                column_pickers(draft, last)
    if fit:
        show_fit(scenario, fit)


def _calibrate(scenario: Scenario, draft: ImportDraft) -> StepResult:
    """Open the calibrated scenario. The result holds its fit, or else the error."""
    files = draft.files()
    outcome = StepResult({"counts": files}, StepReport(title="Counts"))
    try:
        reader = Reader(Recipe.checked(**draft.corrections([_STEP], files)), outcome.report)
        with st.spinner("Calibrating", show_time=True), progress_bar("Routing today") as report:
            found = calibrated(scenario, files, reader, Watch(report))
    except TndaError as error:
        outcome.error = error
        return outcome
    outcome.result = found.fit
    state.set_scenario(found)
    state.announce("The scenario is calibrated to the counts.")
    return outcome
