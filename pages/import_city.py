"""Import: from the files that an agency has to a scenario, step by step."""

from tnda_core.ui.frame import page
from tnda_core.ui.import_city.guide import import_guide

with page("Import", "From your feed, demand and streets to a scenario, with no code."):
    import_guide()
