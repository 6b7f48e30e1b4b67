"""The Design page."""

from contextlib import suppress

import psutil
from playwright.sync_api import expect

from tests.runs.town import ENDLESS, endless_town, eventually, town
from tnda_core.runs import queue, store
from tnda_core.runs.recording import run_and_save
from tnda_core.solvers.options import Options

AWKWARD = "<b>x</b></script> $5 *a* תחנה"


def row(tab, run):
    return tab.page.locator(f".st-key-run-{run.id}")


def panel(tab):
    return tab.page.locator(".st-key-progress-panel")


def test_the_papers_settings_their_proof_and_an_improvement(tab, shared_home):
    scenario = town(name=AWKWARD)
    tab.open("design", scenario=store.keep_scenario(scenario))
    tab.see("No runs yet")
    tab.see(AWKWARD)
    tab.click("Run the paper’s 7 settings")
    tab.see("Compare all 7")
    runs = store.list_runs()[:7]
    assert len({run.options.label for run in runs}) == 7
    tab.see("Objective and proof").click()
    expect(row(tab, runs[0])).to_contain_text("no bound known")

    # A run from the command line shows without a reload, and grades the others.
    exact = store.get_run(run_and_save(scenario, Options(algorithm="exact", gap=0))[0])
    expect(row(tab, exact)).to_contain_text("proven optimal")
    for run in runs:
        expect(row(tab, run)).to_contain_text("optimal")

    tab.settle()
    row(tab, runs[0]).get_by_role("button", name="Improve").click()
    expect(panel(tab)).to_contain_text("improved")
    tab.see("Open in Explore")
    improved = store.list_runs()[0]
    assert improved.options.start == runs[0].design
    assert improved.objective <= runs[0].objective

    row(tab, exact).get_by_role("button", name="Details").click()
    tab.fill("Name", AWKWARD + "!")
    tab.click("Save name and notes")
    expect(row(tab, exact)).to_contain_text(AWKWARD + "!")
    tab.page.get_by_role("tab", name="Delete").click()
    tab.click("Delete for good")
    expect(row(tab, exact)).to_have_count(0)
    assert exact.id not in [run.id for run in store.list_runs()]

    tab.settle()
    tab.click("Open in Explore")
    tab.page.wait_for_url(f"**/explore?*run={improved.id}*")


def test_runs_outlive_the_server_and_two_tabs_keep_apart(fresh_server, new_tab):
    first, second = new_tab(fresh_server), new_tab(fresh_server)
    first.open("design", scenario=store.keep_scenario(endless_town()))
    second.open("design", scenario=store.keep_scenario(town()))
    second.choose("Method", "Today's riders only")
    second.fill("Name this run", "Second tab")

    first.choose("Method", "(gagr)")
    first.fill("Adoption step (pairs)", ENDLESS.step)
    first.fill("Time limit (seconds)", ENDLESS.time_limit)
    first.click("Run")
    first.see("The best design so far")
    first.see("Objective and proof").click()
    (long,) = store.list_runs()
    (worker,) = [c for c in fresh_server.process.children() if "worker" in c.cmdline()[-1]]

    try:
        # Paused while the pages are worked, it leaves the cores to the server and the browser.
        worker.suspend()
        expect(row(second, long)).to_contain_text("Running")
        second.click("Run")
        second.see("1 waiting")
        second.page.wait_for_url("**run=*")
        short = store.list_runs()[0]
        assert (long.scenario_name, long.options.label, long.options.step) == (
            "Big town",
            "gagr",
            1,
        )
        assert (short.scenario_name, short.name) == ("Town", "Second tab")

        second_address = second.page.url
        second.page.goto("about:blank")
        fresh_server.stop()
        steps = store.get_run(long.id).iterations
        worker.resume()
        eventually(lambda: store.get_run(long.id).iterations > steps, "it goes on with no server")
        worker.suspend()
        fresh_server.start()
        first.page.reload()
        expect(row(first, long)).to_contain_text("Running")
        first.page.locator(f".st-key-cancel-{long.id}").get_by_role("button").click()
        expect(panel(first)).to_contain_text("Stopping")
        worker.resume()
        expect(row(first, long)).to_contain_text("Cancelled")
        expect(row(first, short)).to_contain_text("Finished")
        second.page.goto(second_address)
        expect(panel(first)).to_contain_text("(gagr)")
        expect(panel(second)).to_contain_text("Second tab")

        victim = store.get_run(queue.submit(endless_town(), ENDLESS))
        eventually(lambda: store.get_run(victim.id).design is not None, "it has a design")
    finally:
        for process in (worker, *worker.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                process.kill()
    expect(row(first, victim)).to_contain_text("Interrupted")
    expect(row(first, victim)).to_contain_text(f"{store.get_run(victim.id).objective:,.1f}")
    expect(row(first, victim).get_by_role("button", name="Open")).to_be_enabled()
