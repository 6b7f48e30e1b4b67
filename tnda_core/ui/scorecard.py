"""The scorecard and its notices, as every page shows them."""

from collections.abc import Mapping, Sequence
from html import escape

import streamlit as st

from tnda_core.analysis.appraisal import Appraisal, notices_of_all
from tnda_core.analysis.equity import cut_off
from tnda_core.analysis.figures import LEADING
from tnda_core.analysis.forecast import RANGE_NOTE
from tnda_core.analysis.ranges import doubt, range_words
from tnda_core.model.notices import NEVER_FOLDED
from tnda_core.ui.messages import bullets, plain, show_warnings
from tnda_core.units import Figure, Figures, change_text, counted

_LEAST_IN_SIGHT = 2

_MOST_LINES, _LIST_HEIGHT = 6, 260


def show_scorecard(appraisal: Appraisal) -> None:
    """The leading figures, the gravest warnings, and folds for all the others."""
    tiles(appraisal)
    show_notices(appraisal)


def list_changes(appraisal: Appraisal) -> None:
    """What a plan does to its base, a sentence a line. A long list scrolls."""
    if told := appraisal.changes:
        with st.container(height=_LIST_HEIGHT if told[_MOST_LINES:] else "content", border=True):
            lines = (f"- {plain(sentence)}" for sentence in told)
            st.markdown("\n".join([f"**{counted(len(told), 'change')}**", "", *lines]))
        show_warnings(cut_off(appraisal.today, appraisal.evaluation) if appraisal.today else [])


def tiles(appraisal: Appraisal) -> None:
    """A row of the leading figures, which wraps, each with its change from the baseline."""
    cells = []
    for key in LEADING:
        key = "buses" if key == "drivers_won" and appraisal.evaluation.is_today else key
        figure = appraisal.figures[key]
        parts = f'<div class="label">{_label(figure)}</div>'
        parts += f'<div class="value">{escape(figure.text)}</div>'
        if key == "drivers_won" and appraisal.against_today:
            # It is a change from today already.
            parts += '<div class="before"><span>Net, against today</span></div>'
        elif appraisal.baseline:
            was = escape(f"{appraisal.baseline.name}: {appraisal.before[key].text}")
            change = _change(appraisal.figures, appraisal.before, key)
            parts += f'<div class="before">{change} <span>{was}</span></div>'
        if key == "riders":
            parts += range_lines(appraisal)
        cells.append(f'<div class="tile" data-figure="{key}" {_hint(figure)}>{parts}</div>')
    st.html(f'<div class="scorecard-room"><div class="scorecard">{"".join(cells)}</div></div>')


def range_lines(appraisal: Appraisal) -> str:
    """As HTML: the range of the change in riders from today, and any doubt about it."""
    look = "range unsure" if appraisal.forecast and appraisal.forecast.spans_zero else "range"
    lines = (look, range_words(appraisal), RANGE_NOTE), ("doubt", *doubt(appraisal))
    return "".join(
        f'<div class="{kind}" title="{escape(hint)}">{escape(text)}</div>'
        for kind, text, hint in lines
        if text
    )


def designs_table(
    designs: Mapping[str, Figures],
    keys: Sequence[str],
    *,
    row_a_design: bool = True,
    ranges: Mapping[str, str] | None = None,
) -> None:
    """The figures that `keys` name, each with its change from the first design's.

    With `row_a_design` off, it is turned on its side, for more figures than fit across a page.
    `ranges` has the `range_lines` of each design.
    """
    first = next(iter(designs.values()))

    def cell(name: str, key: str) -> str:
        figure = (figures := designs[name])[key]
        # Against today, drivers won are a change already.
        is_change = key == "drivers_won" and not first[key].value
        change = "" if figures is first or is_change else _change(figures, first, key)
        change += ranges[name] if ranges and key == "riders" else ""
        text = f"{_flag(figure)} {escape(figure.text)}".strip()
        return f'<td class="number">{text}</td><td>{change}</td>'

    names = [(name, "") for name in designs]
    labels = [(first[key].label, first[key].help) for key in keys]
    grid = [[cell(name, key) for key in keys] for name in designs]
    across, down = (labels, names) if row_a_design else (names, labels)
    head = "".join(
        f'<th class="number" title="{escape(w)}">{escape(x)}</th><th></th>' for x, w in across
    )
    body = "".join(
        f'<tr><td title="{escape(why)}">{escape(text)}</td>{"".join(cells)}</tr>'
        for (text, why), cells in zip(
            down, grid if row_a_design else zip(*grid, strict=True), strict=True
        )
    )
    table = f"<table><thead><tr><th></th>{head}</tr></thead><tbody>{body}</tbody></table>"
    st.html(
        f'<div class="plain-table figures-{"across" if row_a_design else "down"}">{table}</div>'
    )


def show_notices(*appraisals: Appraisal) -> None:
    """Each broken limit and the gravest warnings; and, a click away, the rest and all figures."""
    first, designs = appraisals[0], {each.name: each.figures for each in appraisals}
    if len(appraisals) == 1:
        before = {first.baseline.name: first.before} if first.baseline else {}
        designs = before | {first.heading: first.figures}
    notices = notices_of_all(appraisals)
    urgent = [each.plain for each in notices if each.topic != "assumption"]
    assumed = [each.plain for each in notices if each.topic == "assumption"]
    in_sight = max(_LEAST_IN_SIGHT, sum(each.topic in NEVER_FOLDED for each in notices))
    show_warnings(urgent[:in_sight])
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.popover("All figures", icon=":material/table_rows:", type="tertiary"):
            designs_table(designs, list(first.figures), row_a_design=False)
        for texts, noun, icon in (
            (urgent[in_sight:], "more warning", ":material/warning:"),
            (assumed, "assumption", ":material/info:"),
        ):
            if texts:
                with st.popover(counted(len(texts), noun), icon=icon, type="tertiary"):
                    st.markdown(bullets(texts))
        st.caption(plain(" ".join(dict.fromkeys(x.basis for x in appraisals))), width="content")


def _label(figure: Figure) -> str:
    return f"{escape(figure.label)} {_flag(figure)}".strip()


def _flag(figure: Figure) -> str:
    return f'<span class="flag" title="{escape(figure.flag)}">check</span>' if figure.flag else ""


def _hint(figure: Figure) -> str:
    return f'title="{escape(f"{figure.help} {figure.flag}".strip())}"'


def _change(figures: Figures, earlier: Figures, key: str) -> str:
    figure, before = figures[key], earlier[key]
    text, gain = change_text(figure, before), (figure.value - before.value) * figure.better
    # Stranding the longest trips shortens the mean. That is no gain, nor is serving them a loss.
    if key == "minutes" and gain * (figures["stranded"].value - earlier["stranded"].value) > 0:
        gain = 0
    verdict = "" if text == "same" else "better" if gain > 0 else "worse" if gain < 0 else ""
    return f'<span class="change {verdict}">{escape(text)}</span>'
