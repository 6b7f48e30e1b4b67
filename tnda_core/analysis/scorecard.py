"""Appraisals' figures as tables, records and sentences, for pages, files and printed results."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from tnda_core.analysis.appraisal import Appraisal
from tnda_core.analysis.forecast import forecast_sentences
from tnda_core.analysis.riders import feeder_name
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.notices import Notice
from tnda_core.scenario.periods import span_words
from tnda_core.units import Figures, change_text


def scorecard_table(appraisal: Appraisal) -> pd.DataFrame:
    """Numbers, a row a figure by its key: the baseline's, the design's, and the change."""
    figures = appraisal.figures
    columns = [_column("Figure", figures, "heading"), values := _column(appraisal.heading, figures)]
    if appraisal.baseline:
        old = _column(appraisal.baseline.name, appraisal.before)
        columns = [columns[0], old, values, (values - old).rename("Change")]
    more = _column("Flag", figures, "flag"), _column("Meaning", figures, "help")
    return pd.concat([*columns, *more], axis="columns")


def _column(heading: str, figures: Figures, field: str = "value") -> pd.Series:
    return pd.Series({key: getattr(figure, field) for key, figure in figures.items()}, name=heading)


def scorecard_rows(appraisal: Appraisal) -> list[tuple[str, ...]]:
    """The same as rounded text, under a first row of headings."""
    figures = appraisal.figures.values()
    if appraisal.baseline is None:
        return [("", appraisal.heading), *((f.label, f.text) for f in figures)]
    pairs = zip(figures, appraisal.before.values(), strict=True)
    rows = ((new.label, old.text, new.text, change_text(new, old)) for new, old in pairs)
    return [("", appraisal.baseline.name, appraisal.heading, "Change"), *rows]


def figure_records(appraisal: Appraisal) -> list[dict[str, Any]]:
    """The same for programs, with distances in km, and None for what is not known."""
    appraisal = replace(appraisal, unit="km")
    parts = [_column("figure", appraisal.figures, "heading"), _column("value", appraisal.figures)]
    table = pd.concat(parts, axis="columns").assign(
        baseline=appraisal.baseline and appraisal.baseline.name,
        baseline_value=_column("", appraisal.before),
    )
    return json.loads(table.reset_index(names="key").to_json(orient="records"))


def notice_records(notices: Iterable[Notice]) -> list[dict[str, str]]:
    """The `kind` and the `text` of each, as the files have them."""
    return [{"kind": notice.kind, "text": notice.plain} for notice in notices]


def comparison_table(appraisals: Sequence[Appraisal]) -> pd.DataFrame:
    """A row a figure of the scorecard, and a column a design."""
    return _side_by_side({each.name: each.figures for each in appraisals}, {"Figure": "heading"})


def paper_table(appraisals: Sequence[Appraisal]) -> pd.DataFrame:
    """A row a figure of the paper's, and a column a design."""
    labels = {"Group": "group", "Figure": "label", "Unit": "unit"}
    return _side_by_side({each.name: each.paper_figures for each in appraisals}, labels)


def with_differences(table: pd.DataFrame) -> pd.DataFrame:
    """Either of those tables, and then each later design's change from the first."""
    values = table.select_dtypes("number")
    change = values.iloc[:, 1:].sub(values.iloc[:, 0], axis="index")
    return table.join(change.add_suffix(f" − {values.columns[0]}"))


def _side_by_side(designs: Mapping[str, Figures], labels: Mapping[str, str]) -> pd.DataFrame:
    """`labels` has the heading of each first column, and the field of a figure that it shows."""
    first = next(iter(designs.values()))
    columns = [_column(heading, first, field) for heading, field in labels.items()]
    columns += [_column(f"{x} (design)" if x in labels else x, own) for x, own in designs.items()]
    return pd.concat(columns, axis="columns")


def _why_boardings_differ(before: Evaluation, after: Evaluation) -> list[str]:
    """A sentence where riders and boardings move apart, which would read as a mistake."""
    riders = round(after.riders - before.riders)
    boardings = round(after.boardings - before.boardings)
    if riders * boardings >= 0 or not (before.riders and after.riders):
        return []
    moves = "rise while boardings fall" if riders > 0 else "fall while boardings rise"
    was, now = (each.boardings / each.riders for each in (before, after))
    return [
        f"Riders {moves}, because a journey takes {'fewer' if riders > 0 else 'more'} of your "
        f"buses: {now:.2f} on average, against {was:.2f}."
    ]


def summary(appraisal: Appraisal) -> str:
    """The scorecard in a few plain sentences."""
    figures, feeder = appraisal.figures, feeder_name(appraisal.scenario).lower()
    text = {key: figure.text for key, figure in (appraisal.paper_figures | figures).items()}
    how = f"{text['transit_riders']} by bus or rail and {text['feeder_riders']} by door-to-door"
    some_by_feeder = figures["feeder_riders"].value > 0
    how = f", {how} {feeder}," if some_by_feeder else " by bus or rail,"
    riders = f"{span_words(appraisal.scenario)} has {text['riders']} riders (one-way journeys)"
    sentences = [f"In the model, {riders}{how} at a cost of {text['cost']}."]
    if baseline := appraisal.baseline:
        against = "today’s network" if appraisal.against_today else baseline.name
        old = baseline.figures
        sentences.append(f"With {against} it has {old['riders'].text}, at {old['cost'].text}.")
        sentences += _why_boardings_differ(baseline.evaluation, appraisal.evaluation)
    elif appraisal.evaluation.adopting_riders and not some_by_feeder:
        sentences.append(f"Of them, {text['adopters']} could have driven.")
    elif appraisal.evaluation.adopting_riders:
        sentences.append(
            f"Of the {text['adopters']} drivers among them, {text['adopters_transit']} go by bus "
            f"or rail and {text['adopters_direct']} by {feeder} only."
        )
    if expected := appraisal.forecast:
        sentences += forecast_sentences(expected, appraisal.scenario)
    return " ".join(sentences)
