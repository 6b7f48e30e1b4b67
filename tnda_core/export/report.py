"""One self-contained HTML report, with an interactive map, the figures and the settings."""

import itertools
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import jinja2
import pandas as pd

from tnda_core.analysis.figures import ADOPTION_NOTE, HEADLINE, design_figures, no_buses_note
from tnda_core.analysis.units import change_text, decimals, number_text
from tnda_core.export.dossier import Dossier
from tnda_core.home import shipped
from tnda_core.maps.browser import BUNDLE, VIEWER_CSS, VIEWER_SCRIPTS, payload
from tnda_core.maps.options import MapOptions
from tnda_core.maps.palette import palette
from tnda_core.maps.shapes import legends
from tnda_core.maps.views import design_map

_NETWORK = MapOptions().layers


def report_bytes(dossier: Dossier) -> bytes:
    unit = dossier.options.unit
    views = _views(dossier.options)
    maps = [design_map(dossier.evaluation, options) for options in views.values()]
    before = design_figures(dossier.no_buses, unit)
    compared = [(figure, before[key]) for key, figure in dossier.figures.items()]
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped("assets", "report")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    html = templates.get_template("report.html").render(
        dossier=dossier,
        settings=dossier.evaluation.scenario.settings,
        colours=palette(dossier.options.theme),
        headline=[(dossier.figures[key], before[key]) for key in HEADLINE],
        groups=[(g, list(rows)) for g, rows in itertools.groupby(compared, lambda r: r[0].group)],
        change=change_text,
        no_buses_note=no_buses_note(dossier.evaluation.scenario),
        adoption_note=ADOPTION_NOTE,
        tables={name: _columns(table) for name, table in dossier.tables().items()},
        views=list(views),
        payload=payload(maps, height=620, basemap=False),
        legends=[[asdict(legend) for legend in legends([each])] for each in maps],
        # The comment at the end of the bundle would make a browser's tools ask for a file.
        bundle=BUNDLE.read_text(encoding="utf-8").partition("//# sourceMappingURL=index")[0],
        viewer_js="".join(path.read_text(encoding="utf-8") for path in VIEWER_SCRIPTS),
        viewer_css=VIEWER_CSS.read_text(encoding="utf-8"),
    )
    return html.encode("utf-8")


def _views(chosen: MapOptions) -> dict[str, MapOptions]:
    """The maps that a reader can switch between. The layers that the author chose come first."""
    plain = MapOptions(unit=chosen.unit, theme=chosen.theme)
    adoption = replace(plain, layers=(*_NETWORK, "adoption"))
    views = {
        "Network": plain,
        "Bus cycles": replace(plain, layers=("backbone", "cycles", "hubs")),
        "Feeder legs": replace(plain, layers=(*_NETWORK, "feeders")),
        "Demand": replace(plain, layers=(*_NETWORK, "core", "latent")),
        "Adopters": adoption,
        "Adoption rate": replace(adoption, measure="rate", style="hexagons"),
    }
    same = replace(chosen, layers=_NETWORK) == plain and set(chosen.layers) == set(_NETWORK)
    return views if same else {"Chosen layers": chosen} | views


def _columns(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each column as text, with as many decimals as its numbers call for."""
    columns = []
    for name, values in table.items():
        numeric = pd.api.types.is_numeric_dtype(values)
        if numeric:
            values = values.map(partial(number_text, digits=decimals(values)))
        if not str(name).endswith(" id"):
            columns.append({"name": name, "numeric": numeric, "cells": values.tolist()})
    return columns
