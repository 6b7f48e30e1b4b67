"""The facts that the report and the workbook end with: the settings, the run and its data."""

from importlib.metadata import version

import pandas as pd

from tnda_core.analysis.appraisal import Appraisal
from tnda_core.analysis.settings import agencies_named, override_note, shown_settings, without_keys
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.scenario import upgraded
from tnda_core.scenario.settings_file import FIELDS
from tnda_core.solvers.options import Options, default_name
from tnda_core.solvers.result import Result
from tnda_core.units import number_text

_OPTIONS = {
    "step": ("Adoption step", "{:,} origin–destination pairs"),
    "eta": ("Rejection step", "{:,} origin–destination pairs"),
    "time_limit": ("Time limit", "{:g} s"),
    "max_steps": ("Most designs to try", "{:,}"),
    "gap": ("Tolerance", "{:.2%}"),
    "solver": ("Integer solver", "{}"),
    "seed": ("Random seed", "{}"),
}


_OUTCOMES = {
    "custom_model": ("Own model", "{}"),
    "objective": ("Objective, by frequency", "{:,.1f}"),
    "iterations": ("Iterations", "{:,}"),
    "seconds": ("Time", "{:,.1f} s"),
    "money_price": ("Price of money inside the method", "{:.2f} times the true one"),
    "fixed_demand_gap": ("Worst gap of its fixed-demand solves", "{:.3%}"),
    "false_rejection_pct": ("False rejection: pairs that switch, not designed for", "{:.2f}%"),
    "false_adoption_pct": ("False adoption: pairs designed for that do not switch", "{:.2f}%"),
}
_STATUS = {
    "optimal": "Proven optimal, within the gap asked for",
    "finished": "Finished",
    "time-limit": "Stopped at its time limit, with the best design so far",
    "cancelled": "Cancelled, with the best design so far",
}


def settings_table(appraisal: Appraisal) -> pd.DataFrame:
    """A row for each setting in force."""
    scenario = appraisal.scenario
    named = {
        "today.agencies": ", ".join(agencies_named(scenario, scenario.settings.today.agencies))
    }
    if scenario.today and scenario.settings.limits.budget_share is not None:
        named["limits.budget"] = number_text(budget_of(scenario) or 0)
    rows = [
        (
            s.title,
            named.get(s.key, s.text),
            s.unit,
            override_note(scenario, s.key) or FIELDS[s.key].description,
        )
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
        ("Description", without_keys(settings.description)),
        ("Size", ", ".join(sizes)),
        ("Basis", appraisal.basis),
        *(method_facts(result.options, result) if (result := appraisal.result) else ()),
        ("Proof", appraisal.proof),
        ("Seats a bus", f"{appraisal.seats:g}"),
        ("Data credits", settings.credits),
        ("Made with", f"TN-DA Studio {version('tnda-studio')}"),
    ]
    return [(item, value) for item, value in rows if value]


def method_facts(options: Options, result: Result | None) -> list[tuple[str, str]]:
    """How a run was asked to solve and, once it has a `result`, how that went."""
    facts = [("Method", default_name(options))]
    unread = _OPTIONS.keys() - {*options.parameters, "time_limit"}
    for source, fields in ((options, _OPTIONS), (result, _OUTCOMES)):
        for name, (label, form) in fields.items():
            if name not in unread and (value := getattr(source, name, None)) is not None:
                is_day = name == "objective" and options.period
                facts.append(("Objective, by timetable" if is_day else label, form.format(value)))
    if result:
        locks = ", among designs that respect what is locked" if options.has_locks else ""
        known = result.lower_bound
        bound = "None known from this run" if known is None else f"{known:,.1f}{locks}"
        facts += [("Status", _STATUS[result.status] + locks), ("Lower bound", bound)]
    return facts
