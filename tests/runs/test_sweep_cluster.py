"""Sweeps on real Dask processes, all on loopback."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from distributed import Client

from tests.runs.test_store import GRAD
from tests.runs.town import ENDLESS, endless_town, eventually, is_alive
from tnda_core import api
from tnda_core.errors import TndaError
from tnda_core.runs import store
from tnda_core.runs.sweeps.driver import Driver
from tnda_core.runs.sweeps.grid import make_grid
from tnda_core.runs.sweeps.sweep import (
    arc_shares,
    cancel_sweep,
    create_sweep,
    get_sweep,
    list_sweeps,
    results_table,
)
from tnda_core.scenario.storage import save_scenario

ON_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def dask(folder, *arguments):
    """A process with a home and a working folder of its own, as on another computer."""
    folder.mkdir()
    return subprocess.Popen(
        [sys.executable, "-m", "dask", *map(str, arguments), *ON_LOOPBACK],
        cwd=folder,
        env={**os.environ, "TNDA_HOME": str(folder), "PYTHONPATH": os.pathsep.join(sys.path)},
    )


def test_a_cluster_that_loses_a_worker_then_its_scheduler(small, tmp_path, started):
    contact = tmp_path / "scheduler.json"
    scheduler = dask(tmp_path / "scheduler", "scheduler", "--port", 0, "--scheduler-file", contact)
    joining = ("worker", "--scheduler-file", contact, "--nthreads", 1, "--no-nanny")
    workers = [dask(tmp_path / name, *joining) for name in ("one", "two")]
    fares = [str(fare) for fare in range(8)]
    sweep_id = create_sweep(small, make_grid(small, {"costs.fare": fares}, [GRAD]))
    killed = []

    with Client(scheduler_file=str(contact), timeout=240, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=240)
        address, pids = client.scheduler.address, client.run(os.getpid)

        def kill_a_busy_worker(_run):
            busy = [worker for worker, tasks in client.call_stack().items() if tasks]
            if busy and not killed:
                killed.append(psutil.Process(pids[busy[0]]))
                killed[0].kill()

        Driver(sweep_id, on_point=kill_a_busy_worker).run(address)
        assert (len(killed), len(client.nthreads())) == (1, 1)
        sweep = get_sweep(sweep_id)
        assert (sweep.state, sweep.solved) == ("finished", 8)
        for fare, run in zip(fares, sweep.runs, strict=True):
            alone = api.solve(small.with_settings({"costs.fare": fare}), **dict(GRAD))
            assert (run.design, run.objective) == (alone.design, pytest.approx(alone.objective))
            assert run.result.options.threads == 1
        assert {p.parent.name for p in tmp_path.glob("*/runs")} == {"tnda-home"}

        big = endless_town()
        endless = create_sweep(big, make_grid(big, {}, [ENDLESS]))
        with ThreadPoolExecutor() as pool:
            driving = pool.submit(Driver(endless).run, address)
            eventually(client.call_stack, "the point is being solved")
            cancel_sweep(endless)
            driving.result()
            eventually(
                lambda: (
                    not any(
                        client.run(lambda dask_worker: dask_worker.active_threads.copy()).values()
                    )
                ),
                "the worker is free",
            )
            assert (get_sweep(endless).state, get_sweep(endless).solved) == ("cancelled", 0)

            driving = pool.submit(Driver(endless).run, address)
            eventually(client.call_stack, "the point is being solved again")
            scheduler.kill()
            with pytest.raises(TndaError, match="scheduler was lost"):
                driving.result()
    sweep = get_sweep(endless)
    assert (sweep.state, sweep.failed) == ("interrupted", [])
    for process in (scheduler, *workers):
        process.kill()
        process.wait()


def test_a_killed_sweep_resumes_and_a_failed_point_stops_nothing(small, tmp_path, started, tnda):
    save_scenario(small, tmp_path / "town.zip")
    # The rule `bound` is for shuttles, so the points with scooters fail.
    command = ["sweep", tmp_path / "town.zip", "--algorithm", "arc-s1:bound", "--workers", "1"]
    command += ["--vary", "costs.fare=1:5:1", "--vary", "system=odmts,scts", "--name", "=SUM(A1)"]
    main = "from tnda_core.cli.main import main; main()"
    with psutil.Popen([sys.executable, "-c", main, *map(str, command)]) as first:
        eventually(store.list_runs, "a point is saved")
        first.suspend()
        family = [first, *first.children(recursive=True)]
        listening = [
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        ]
        first.kill()
    assert set(listening) == {"127.0.0.1"}
    eventually(lambda: not any(map(is_alive, family)), "its workers have gone too")
    (before,), _ = list_sweeps()
    assert (before.state, 0 < before.solved < 5) == ("interrupted", True)

    code, out, err = tnda(*command, "--json", "--export", tmp_path / "table.csv")
    assert code == 1
    assert f"{before.solved} of 10 solved already" in err
    after = get_sweep(before.id)
    assert (after.state, after.solved, len(after.failed)) == ("finished", 5, 5)
    assert all(run in after.runs for run in before.runs if run and run.result)

    points, table = json.loads(out)["points"], pd.read_csv(tmp_path / "table.csv")
    assert [point["status"] for point in points] == ["finished", "failed"] * 5
    assert "bound" in points[1]["error"]
    assert list(table) == list(json.loads(out)["table"][0]) == list(results_table(after))
    assert list(points[0]) == [name for name in table if name in points[0]]
    row, run = table.iloc[4], store.get_run(points[4]["run"])
    scored = api.evaluate(store.load_scenario(run), run.design)
    assert (row["costs.fare"], scored.scenario.settings.costs.fare) == (3, 3)
    assert row[["objective", "adopters", "bus_cost"]].tolist() == pytest.approx(
        [scored.objective, scored.adopting_riders, scored.arcs["money"].sum()]
    )
    designs = [{arc.pair for arc in run.design.arcs} for run in after.runs if run.design]
    shares = {(a, b): share for a, b, share in arc_shares(after).to_numpy()}
    assert shares == {pair: sum(pair in d for d in designs) / 5 for pair in set().union(*designs)}
    assert shares


def test_a_point_whose_figures_are_lost_is_solved_again(small, home):
    sweep_id = create_sweep(small, make_grid(small, {"costs.fare": ["1"]}, [GRAD]))
    with Client(
        processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as client:
        Driver(sweep_id).run(client.scheduler.address)
        whole = results_table(get_sweep(sweep_id)).drop(columns="seconds")
        figures = home / "runs" / f"{sweep_id}-1" / "figures.json"
        for damage in (lambda: figures.write_text('{"values": {"ado'), figures.unlink):
            damage()
            sweep = get_sweep(sweep_id)
            assert (sweep.unsolved, results_table(sweep)["status"][0]) == ([0], "damaged")
            Driver(sweep_id).run(client.scheduler.address)
            assert results_table(get_sweep(sweep_id)).drop(columns="seconds").equals(whole)
