"""Solving in this process: what is on disk meanwhile, and what happens when the disk fails."""

import pytest

from tests.runs.test_store import GRAD, save
from tests.runs.town import eventually, town
from tnda_core import api
from tnda_core.errors import InputError
from tnda_core.runs import queue, store
from tnda_core.runs.disk import StoreError
from tnda_core.runs.recording import run_and_save
from tnda_core.solvers.options import Options


def newest():
    return store.list_runs()[0]


def snapshot(home):
    files = (path for path in home.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path: path.read_bytes() for path in files}


def test_a_working_run_can_be_watched_renamed_and_cancelled(small):
    def look(step):
        # The tracker looks for a request to cancel on the tick that saves a step.
        eventually(lambda: newest().seconds == step.seconds, "the step is saved")
        run = newest()
        assert (run.state, run.objective) == ("running", step.best_objective)
        with pytest.raises(InputError, match="Cancel it"):
            store.delete(run.id)
        store.annotate(run.id, name="Renamed")
        queue.cancel(run.id)
        assert newest().stopping
        watched.append(step)

    watched = []
    _, result = run_and_save(small, GRAD.model_copy(update={"step": 1}), on_progress=look)
    run = newest()
    assert (run.state, run.name, result.status) == ("cancelled", "Renamed", "cancelled")
    assert run.objective == min(step.objective for step in watched)


def test_the_state_says_compiling_while_the_kernels_load(small, monkeypatch):
    states = []
    monkeypatch.setattr(api, "warm_up_for", lambda *_: states.append(newest().state))
    run_and_save(small, GRAD)
    assert states[0] == "compiling"


@pytest.mark.parametrize(
    ("error", "state"), [(KeyboardInterrupt, "interrupted"), (RuntimeError, "failed")]
)
def test_a_run_that_breaks_off_keeps_its_best_design(small, error, state):
    steps = []

    def break_off(step):
        steps.append(step)
        if len(steps) == 2:
            raise error

    with pytest.raises(error):
        run_and_save(small, GRAD, on_progress=break_off)
    best = min(steps, key=lambda step: step.objective)
    assert (newest().state, newest().design, newest().objective) == (
        state,
        best.design,
        best.objective,
    )


def test_a_custom_model_is_recorded_by_name(small):
    def nobody(paths, trips):
        return paths.minutes < 0

    _, result = run_and_save(small, GRAD, choice=nobody)
    assert result.adopting_trips == 0
    assert newest().custom_model == result.custom_model
    assert "nobody" in result.custom_model


@pytest.mark.parametrize("start", [run_and_save, queue.submit])
def test_bad_options_save_nothing(small, start):
    with pytest.raises(InputError):
        start(small, Options(algorithm="arc-s1", rules=("no-such-rule",)))
    assert store.list_runs() == []


def test_a_home_that_cannot_be_written_does_not_lose_the_result(small, home):
    home.write_text("A file is in the way", encoding="utf-8")
    run_id, result = run_and_save(small, GRAD)
    assert (run_id, result.design) == (None, api.solve(small, **dict(GRAD)).design)
    assert "could not be saved" in result.warnings[-1]


def test_a_full_disk_refuses_changes_and_harms_nothing(small, home, disk):
    run_id = save(small)
    before = snapshot(home)
    disk.room = 0
    for change in (
        lambda: save(small),
        lambda: save(town(seed=1)),
        lambda: store.annotate(run_id, name="Lost"),
        lambda: queue.submit(small, GRAD),
    ):
        with pytest.raises(StoreError, match="No space left"):
            change()
    assert run_and_save(small, GRAD)[1].status == "finished"
    assert snapshot(home) == before
    assert [run.id for run in store.list_runs()] == [run_id]


def test_a_disk_that_fills_mid_run_keeps_the_last_design_saved(small, home, disk):
    save(small)
    before = snapshot(home)

    def fill(step):
        eventually(lambda: newest().design is not None, "a design is saved")
        disk.room = 0

    run_id, result = run_and_save(small, GRAD, on_progress=fill)
    assert (run_id, result.status) == (None, "finished")
    assert "No space left" in result.warnings[-1]
    assert (newest().state, newest().design) == ("interrupted", result.history[0].design)
    assert before.items() <= snapshot(home).items()


def test_a_disk_with_no_room_for_the_history_keeps_the_result(small, disk):
    save(small)
    disk.room = 2500
    run_id, result = run_and_save(small, GRAD.model_copy(update={"step": 1}))
    run = store.get_run(run_id)
    assert (run.state, run.design, store.load_history(run)) == ("finished", result.design, ())
