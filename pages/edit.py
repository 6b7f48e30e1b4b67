"""Edit: change a design by hand, lock what must stay, and optimise the rest."""

from tnda_core.ui.edit.toolbar import design_to_edit, toolbar
from tnda_core.ui.edit.workspace import workspace
from tnda_core.ui.frame import page

with page("Edit", "Draw and change routes and zones. Cost and riders follow each click."):
    run, editor = design_to_edit()
    workspace(run, editor, toolbar(run, editor))
