"""The scorecard and its caveats, as every page shows them.

`show_scorecard(evaluation)` does it all. To place the parts yourself, as above and below a map,
make the card with `card_of`, then call `tiles`, `all_figures` and `show_caveats`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape

import streamlit as st

from tnda_core.analysis.scorecard import LEADING, Caveat, Scorecard, plain_caveats, scorecard_of
from tnda_core.model.evaluation import Evaluation
from tnda_core.simulation.study import Simulation
from tnda_core.ui import state
from tnda_core.ui.messages import bullets, plain, show_warnings
from tnda_core.units import Figure, Figures, change_text, counted

_MOST_IN_SIGHT = 2


def card_of(
    evaluation: Evaluation,
    against: Evaluation | None = None,
    *,
    against_name: str = "Other design",
    simulation: Simulation | None = None,
) -> Scorecard:
    """The scorecard in this tab's unit: against `against`, or else today, or else alone."""
    with st.spinner("Scoring the timetables"):
        return scorecard_of(
            evaluation,
            against,
            against_name=against_name,
            unit=state.distance_unit(),
            simulation=simulation,
        )


def show_scorecard(
    evaluation: Evaluation,
    card: Scorecard | None = None,
    *,
    run_warnings: Iterable[str] = (),
    name: str = "This design",
) -> Scorecard:
    """The leading figures, the warnings, and folds for the other figures and the assumptions.

    Args:
        evaluation: The design as it was scored.
        card: From `card_of`, to stand against another design. By default, against today.
        run_warnings: Those of the run that made the design.
        name: Heads the design's column.

    Returns:
        The card. Show its `evaluation` beside it, which is by timetable if it stands against today.
    """
    card = card or card_of(evaluation)
    tiles(card)
    show_caveats(plain_caveats(evaluation, run_warnings, card), card, name=name)
    return card


def tiles(card: Scorecard, keys: Sequence[str] = LEADING) -> None:
    """A row of figures, which wraps, each with its change from what the card stands against."""
    cells = []
    for key in keys:
        figure, before = card.figures[key], card.before.get(key)
        parts = f'<div class="label">{_label(figure)}</div>'
        parts += f'<div class="value">{escape(figure.text)}</div>'
        if key == "drivers_won" and card.baseline and card.baseline.is_today:
            # It is a change from today already.
            parts += '<div class="before"><span>Net, against today</span></div>'
        elif before is not None:
            was = escape(f"{card.baseline_name}: {before.text}")
            change = _change(card.figures, card.before, key)
            parts += f'<div class="before">{change} <span>{was}</span></div>'
        cells.append(f'<div class="tile" data-figure="{key}" {_hint(figure)}>{parts}</div>')
    st.html(f'<div class="scorecard-room"><div class="scorecard">{"".join(cells)}</div></div>')


def all_figures(card: Scorecard, name: str = "This design") -> None:
    """Every figure, in small tables that stand side by side where there is room."""
    groups: dict[str, str] = {}
    for key, figure in card.figures.items():
        cells = [escape(figure.text)]
        if before := card.before.get(key):
            cells = [escape(before.text), *cells, _change(card.figures, card.before, key)]
        numbers = "".join(f'<td class="number">{cell}</td>' for cell in cells)
        row = f"<tr><td {_hint(figure)}>{_label(figure)}</td>{numbers}</tr>"
        groups[figure.group] = groups.get(figure.group, "") + row
    head = "".join(f'<th class="number">{escape(text)}</th>' for text in card.rows(name)[0][1:])
    tables = "".join(
        f"<table><thead><tr><th>{group}</th>{head}</tr></thead><tbody>{rows}</tbody></table>"
        for group, rows in groups.items()
    )
    st.html(f'<div class="plain-table scorecard-tables">{tables}</div>')
    st.caption(plain(card.basis))


def scorecard_table(
    designs: Mapping[str, Figures], keys: Sequence[str], *, row_a_design: bool = True
) -> None:
    """The figures that `keys` name, each with its change from the first design's.

    With `row_a_design` off, it is turned on its side, for more figures than fit across a page.
    """
    first = next(iter(designs.values()))

    def cell(figures: Figures, key: str) -> str:
        figure = figures[key]
        # Against today, drivers won are a change already.
        is_change = key == "drivers_won" and not first[key].value
        change = "" if figures is first or is_change else _change(figures, first, key)
        flag = f'<span class="flag" title="{escape(figure.flag)}">check</span> ' * bool(figure.flag)
        return f'<td class="number">{flag}{escape(figure.text)}</td><td>{change}</td>'

    names = [(name, "") for name in designs]
    labels = [(first[key].label, first[key].help) for key in keys]
    grid = [[cell(figures, key) for key in keys] for figures in designs.values()]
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
    st.html(f'<div class="plain-table">{table}</div>', width="stretch" if row_a_design else 900)


def show_caveats(
    found: Sequence[Caveat],
    card: Scorecard | None = None,
    *,
    name: str = "This design",
    lead: Callable[[], None] | None = None,
) -> None:
    """The first warnings in sight, and the rest a click away, beside all the figures of `card`.

    `lead` draws what comes first in that row, where there are several cards.
    """
    urgent = [each.text for each in found if each.kind != "assumption"]
    assumed = [each.text for each in found if each.kind == "assumption"]
    show_warnings(urgent[:_MOST_IN_SIGHT])
    with st.container(horizontal=True, vertical_alignment="center"):
        if lead:
            lead()
        if card:
            with st.popover("All figures", icon=":material/table_rows:", type="tertiary"):
                all_figures(card, name)
        for texts, noun, icon in (
            (urgent[_MOST_IN_SIGHT:], "more warning", ":material/warning:"),
            (assumed, "assumption", ":material/info:"),
        ):
            if texts:
                with st.popover(counted(len(texts), noun), icon=icon, type="tertiary"):
                    st.markdown(bullets(texts))
        if card:
            st.caption(plain(card.basis), width="content")


def _label(figure: Figure) -> str:
    return escape(figure.label) + ' <span class="flag">check</span>' * bool(figure.flag)


def _hint(figure: Figure) -> str:
    return f'title="{escape(f"{figure.help} {figure.flag}".strip())}"'


def _change(figures: Figures, earlier: Figures, key: str) -> str:
    figure, before = figures[key], earlier[key]
    text, gain = change_text(figure, before), (figure.value - before.value) * figure.better
    # To strand those with the longest trips shortens the mean, and is no gain.
    if key == "minutes" and figures["stranded"].value > earlier["stranded"].value:
        gain = min(gain, 0)
    verdict = "" if text == "same" else "better" if gain > 0 else "worse" if gain < 0 else ""
    return f'<span class="change {verdict}">{escape(text)}</span>'
