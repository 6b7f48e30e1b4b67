"""A step's report: what was read, kept and dropped, or what went wrong."""

import re
from dataclasses import replace

import streamlit as st

from tnda_core.errors import InputError
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import Account, StepReport, amount
from tnda_core.ui.messages import guarded, show_warnings
from tnda_core.ui.tables import text_table
from tnda_core.ui.text import bullets


def show_error(error: Exception) -> None:
    with guarded():
        if isinstance(error, InputError):
            raise InputError(replace(f, remedy=with_labels(f.remedy)) for f in error.faults)
        raise error


def show_report(report: StepReport) -> None:
    show_warnings(map(with_labels, report.warnings))
    for account in report.accounts:
        if account.read:
            _show_account(account)
    if report.notes:
        st.markdown(bullets(report.notes))


def with_labels(text: str) -> str:
    """Remedies name the command's flags. On the page, they name its controls."""

    def label(found: re.Match[str]) -> str:
        field = Recipe.model_fields.get(found[1].replace("-", "_"))
        return f"“{field.title}”" if field else found[0]

    return re.sub(r"(?<=[( ])--([a-z-]+)(?: \w+=NAME)?", label, text)


def _show_account(account: Account) -> None:
    rows = {
        "Read": account.read,
        **{f"Dropped: {reason}": count for reason, count in account.dropped.items()},
        "Kept": account.kept,
    }
    cells = [(row, amount(count), f"{count / account.read:.1%}") for row, count in rows.items()]
    what = account.what[0].upper() + account.what[1:]
    text_table(cells, header=(what, "Number", "Share"), numbers=(1, 2))
