import json

import pytest

from tests.runs.town import LOOP, town
from tnda_core import api
from tnda_core.errors import InputError
from tnda_core.runs import store
from tnda_core.runs.disk import StoreError
from tnda_core.runs.recording import run_and_save
from tnda_core.scenario.design import Design
from tnda_core.solvers.options import Options

GRAD = Options(algorithm="grad", step=10, solver="highs")


def save(scenario, name="Today", design=LOOP):
    return store.save_design(api.evaluate(scenario, design), name)


def tables(home):
    return list((home / "scenarios").glob("*.zip"))


def test_an_empty_home_lists_nothing_and_is_not_created(home):
    assert store.list_runs() == []
    assert not home.exists()


def test_a_run_opens_whole(small):
    run_id, result = run_and_save(small, GRAD)
    (run,) = store.list_runs()
    assert (run.id, run.state, run.name) == (run_id, "finished", "Greedy adoption (grad)")
    assert run.result.model_copy(update={"history": store.load_history(run)}) == result
    assert store.load_curve(run).moments[-1].seconds == result.history[-1].seconds
    assert api.evaluate(store.load_scenario(run), run.design).objective == pytest.approx(
        run.objective
    )


def test_designs_are_listed_newest_first_and_know_if_they_break_the_rules(small):
    save(small, "Loop")
    save(small, "One way", Design.of([("s0", "s1", 4)]))
    listed = [(run.name, run.kind, run.breaks_rules) for run in store.list_runs()]
    assert listed == [("One way", "design", True), ("Loop", "design", False)]


@pytest.mark.parametrize("name", ["<b>x</b></script>", "=SUM(A1)", "../תחנה/Peñuelas"])
def test_names_and_notes_are_kept_as_typed(small, name):
    run_id = save(small)
    store.annotate(run_id, name=name)
    store.annotate(run_id, notes=f"{name}\nline two")
    run = store.get_run(run_id)
    assert (run.name, run.notes) == (name, f"{name}\nline two")


def test_a_blank_name_is_refused(small):
    with pytest.raises(InputError, match="blank"):
        store.annotate(save(small), name=" ")


@pytest.mark.parametrize("run_id", ["", ".", "..", "../scenarios", "nothing", "a\0b", "ñ" * 300])
def test_an_id_from_a_link_finds_only_runs(small, run_id):
    save(small)
    for action in (store.get_run, store.delete):
        with pytest.raises(InputError, match="no saved run"):
            action(run_id)
    with pytest.raises(InputError, match="no saved scenario"):
        store.open_scenario(run_id)


def test_tables_are_stored_once_and_go_with_their_last_run(small, home):
    cheap, dear = save(small), save(small.with_settings({"costs.fare": 9}))
    other = save(town(seed=1))
    assert len(tables(home)) == 2
    store.delete(other)
    store.delete(cheap)
    assert len(tables(home)) == 1
    assert store.load_scenario(store.get_run(dear)).settings.costs.fare == 9
    store.delete(dear)
    assert tables(home) == []


def test_a_kept_scenario_outlives_its_runs(small):
    key = store.keep_scenario(small)
    run = store.get_run(save(small))
    assert run.scenario_key == key
    store.delete(run.id)
    assert store.open_scenario(key).fingerprint == small.fingerprint


@pytest.mark.parametrize("file", ["run.json", "result.json"])
@pytest.mark.parametrize(
    "content", [None, b"", b'{"format": 1, "sce', b"[]", b"\xff\x00", b"[" * 9999]
)
def test_one_damaged_folder_leaves_the_others_whole(small, home, file, content):
    good, (bad, _) = save(small), run_and_save(small, GRAD)
    assert store.get_run(bad).state == "finished"
    path = home / "runs" / bad / file
    path.unlink() if content is None else path.write_bytes(content)
    assert {run.id: run.state for run in store.list_runs()} == {good: "finished", bad: "damaged"}
    with pytest.raises(StoreError, match="damaged"):
        store.load_scenario(store.get_run(bad))
    store.delete(bad)
    (run,) = store.list_runs()
    assert (run.design, store.load_scenario(run).fingerprint) == (LOOP, small.fingerprint)


def test_a_run_opens_without_its_history_or_label(small, home):
    run_id, result = run_and_save(small, GRAD)
    for name in ("history.json", "curve.json", "label.json"):
        (home / "runs" / run_id / name).write_bytes(b"{")
    run = store.get_run(run_id)
    assert (run.state, run.design, store.load_history(run)) == ("finished", result.design, ())


def test_damaged_tables_are_reported_and_mended_by_the_next_save(small, home):
    run = store.get_run(save(small))
    tables(home)[0].write_bytes(b"PK")
    with pytest.raises(StoreError, match="cannot be read"):
        store.load_scenario(run)
    save(small)
    assert store.load_scenario(run).fingerprint == small.fingerprint


def test_a_newer_format_is_refused_and_left_alone(small, home):
    newer = save(town(seed=1), "From the future")
    (home / "runs" / newer / "run.json").write_text(json.dumps({"format": 4}), encoding="utf-8")
    run = store.get_run(newer)
    assert (run.state, run.name) == ("newer-format", "From the future")
    with pytest.raises(StoreError, match=r"format 4 .* Upgrade"):
        store.load_scenario(run)
    with pytest.raises(StoreError, match="cannot be changed"):
        store.annotate(newer, name="Mine")
    store.delete(save(small))
    assert len(tables(home)) == 2


def test_listing_again_reads_no_file(small, monkeypatch):
    save(small)
    first = store.list_runs()
    monkeypatch.setattr("pathlib.Path.read_bytes", lambda path: pytest.fail(f"Read {path}"))
    assert store.list_runs() == first
