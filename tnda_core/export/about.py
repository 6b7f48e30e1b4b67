"""The facts that the report and the workbook end with: the settings, the run and its data."""

from importlib.metadata import version

import pandas as pd

from tnda_core.analysis.appraisal import Appraisal
from tnda_core.analysis.settings import override_note, setting_text, shown_settings, with_titles
from tnda_core.scenario.scenario import upgraded
from tnda_core.scenario.settings_file import FIELDS
from tnda_core.solvers.options import CATALOGUE
from tnda_core.solvers.result import Result

_STATUS = {
    "optimal": "Proven optimal, within the gap asked for",
    "finished": "Finished",
    "time-limit": "Stopped at its time limit, with the best design so far",
    "cancelled": "Cancelled, with the best design so far",
}


def settings_table(appraisal: Appraisal) -> pd.DataFrame:
    """A row for each setting in force."""
    scenario = appraisal.scenario
    rows = [
        (s.title, s.text, s.unit, override_note(scenario, s.key) or FIELDS[s.key].description)
        for s in shown_settings(upgraded(scenario.settings), appraisal.unit)
        if not s.is_prose
    ]
    return pd.DataFrame(rows, columns=["Setting", "Value", "Unit", "Meaning"])


def about(appraisal: Appraisal) -> list[tuple[str, str]]:
    """Facts about the scenario, the run and the file, each under its name."""
    scenario, settings = appraisal.scenario, upgraded(appraisal.scenario.settings)
    parts = {"stops": "stops", "hubs": "hubs", "trips": "rows of demand"}
    sizes = (f"{len(scenario.tables[part]):,} {name}" for part, name in parts.items())
    rows = [
        ("Design", appraisal.title),
        ("Notes", appraisal.notes),
        ("Scenario", settings.name),
        ("Description", with_titles(settings.description)),
        ("Size", ", ".join(sizes)),
        ("Basis", appraisal.basis),
        *(_run_facts(appraisal.result) if appraisal.result else ()),
        ("Proof", appraisal.proof),
        ("Seats a bus", f"{appraisal.seats:g}"),
        ("Data credits", settings.credits),
        ("Made with", f"TN-DA Studio {version('tnda-studio')}"),
    ]
    return [(item, value) for item, value in rows if value]


def _run_facts(result: Result) -> list[tuple[str, str]]:
    options, bound = result.options, result.lower_bound
    locks = ", among designs that respect what is locked" if options.has_locks else ""
    used = options.model_dump(include=set(CATALOGUE[options.algorithm].parameters) - {"start"})
    parameters = (f"{key.replace('_', ' ')} {setting_text(value)}" for key, value in used.items())
    rates = {
        "False rejection rate": result.false_rejection_pct,
        "False adoption rate": result.false_adoption_pct,
    }
    return [
        ("Algorithm", options.algorithm),
        ("Parameters", "; ".join(parameters)),
        ("Own model", result.custom_model or ""),
        ("Status", _STATUS[result.status] + locks),
        ("Objective, by frequency", f"{result.objective:,.1f}"),
        ("Lower bound", "None known from this run" if bound is None else f"{bound:,.1f}{locks}"),
        ("Work", f"{result.iterations:,} iterations in {result.seconds:.1f} s"),
        *((name, f"{rate:.2f}%") for name, rate in rates.items() if rate is not None),
    ]
