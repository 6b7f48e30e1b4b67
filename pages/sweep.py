"""Sweep: solve a grid of settings and methods, and see what the answer depends on."""

from tnda_core.runs.sweeps.sweep import list_sweeps
from tnda_core.ui.frame import page
from tnda_core.ui.messages import show_warnings
from tnda_core.ui.sweep.form import choose_sweep, new_sweep, sweep_progress
from tnda_core.ui.sweep.results import sweep_results

with page("Sweep", "What if the budget, the costs or the riders were different?"):
    sweeps, unreadable = list_sweeps()
    show_warnings(unreadable)
    sweep = choose_sweep(sweeps)
    if sweep is None:
        new_sweep(is_first=not sweeps)
    else:
        sweep_progress(sweep)
        sweep_results(sweep)
