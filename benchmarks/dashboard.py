"""How quickly the dashboard answers in a real browser: `python -m benchmarks.dashboard [NAME...]`.

A time runs from the click until the page is idle and its maps are drawn, on its first showing.
The CPU time is the server's and the browser's together, and so says more on a busy computer.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import psutil
from playwright.sync_api import sync_playwright

from benchmarks.measuring import best_known, by_default, print_table, source_of
from tests.browser.server import Server
from tests.browser.tab import Tab, launch_chromium
from tnda_core import api
from tnda_core.maps.options import LAYERS, MEASURES, STYLES, MapOptions
from tnda_core.maps.views import design_map
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import store
from tnda_core.runs.recording import run_and_save
from tnda_core.solvers.options import Options
from tnda_core.ui.map_view import payload_text

SLOW_SECONDS = 3
SECONDS_TO_TYPE = 2
_CHANGES = "What changes for whom"
VIEWS = {
    "Scenario": ["Settings", "Tables", "Open another"],
    "Import": [],
    "Design": [],
    "Explore": [
        *("Adoption", "First and last mile", "Routes", _CHANGES),
        *("Buses and hours", "Access", "Journeys", "Shuttles", "Details"),
    ],
    "Compare": ["Difference", _CHANGES, "Trade-off"],
    "Sweep": [],
    "Edit": ["Optimise", "Routes"],
}
# Resolves once the script that a click starts has run to its end.
_WATCH = """() => { window.scriptRan = new Promise((resolve) => {
    const app = document.querySelector('[data-test-script-state]');
    new MutationObserver(() => app.dataset.testScriptState === 'notRunning' && resolve())
        .observe(app, {attributeFilter: ['data-test-script-state']});
}); }"""

_COST_DIFFERS = "old => document.querySelector('[data-figure=cost] .value').innerText !== old"


class Timing(NamedTuple):
    work: str
    seconds: float
    cpu_seconds: float


def cpu_seconds() -> float:
    total = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(child.cpu_times()[:2])
    return total


def timed(work: str, act: Callable[[], object]) -> Timing:
    cpu, began = cpu_seconds(), time.perf_counter()
    act()
    return Timing(work, time.perf_counter() - began, cpu_seconds() - cpu)


def until_ready(tab: Tab, act: Callable[[], object]) -> None:
    tab.page.evaluate(_WATCH)
    act()
    tab.page.evaluate("window.scriptRan")
    tab.ready()


def page_times(tab: Tab) -> Iterator[Timing]:
    for page, views in VIEWS.items():
        yield timed(page, partial(until_ready, tab, partial(tab.go, page)))
        for view in views:
            yield timed(f"{page}: {view}", partial(until_ready, tab, partial(tab.click, view)))


def edit_times(tab: Tab, edits: int = 3) -> Iterator[Timing]:
    """From deleting a route until the new cost shows."""

    def delete(cost: str) -> None:
        tab.click("Delete the route")
        tab.page.wait_for_function(_COST_DIFFERS, arg=cost)

    for number in range(1, edits + 1):
        tab.page.get_by_role("combobox", name="Route").click()
        until_ready(tab, tab.page.get_by_role("option").first.click)
        yield timed(f"Edit {number} rescored", partial(delete, tab.figure("cost").inner_text()))
        tab.ready()


def change_times(tab: Tab, changes: int = 5) -> Iterator[Timing]:
    """From setting the headway of one of today's routes until the new cost shows."""

    def set_headway(cost: str) -> None:
        tab.page.get_by_role("button", name="Set the headway").dispatch_event("click")
        tab.page.wait_for_function(_COST_DIFFERS, arg=cost)

    tab.page.get_by_test_id("stMenuButton").filter(has_text="New").get_by_role("button").click()
    until_ready(tab, tab.page.get_by_role("menuitem", name="Start from today").click)
    for number in range(changes):
        tab.page.get_by_role("combobox", name="Route").click()
        until_ready(tab, tab.page.get_by_role("option").nth(number).click)
        tab.fill("Every (min)", 7)
        time.sleep(SECONDS_TO_TYPE)
        cost = tab.figure("cost").inner_text()
        yield timed(f"Change {number + 1} to today rescored", partial(set_headway, cost))
        tab.ready()


def map_sizes(evaluation: Evaluation) -> str:
    def megabytes(options: MapOptions) -> float:
        return len(json.dumps(payload_text((design_map(evaluation, options),)))) / 1e6

    fullest = max(
        megabytes(MapOptions(tuple(LAYERS), measure, style=style))
        for measure, style in product(MEASURES, STYLES)
    )
    return f"A map is {megabytes(MapOptions()):.2f} MB, and {fullest:.2f} MB with every layer on."


def measure(source: str, home: Path) -> Iterator[Timing]:
    scenario = api.load(source_of(source))
    best = api.evaluate(scenario, best_known(source, scenario))
    print(map_sizes(best))
    run_and_save(scenario, Options(algorithm="grad", time_limit=10))
    shown = store.save_design(best, "Best known")
    with Server(home) as server, sync_playwright() as playwright:
        tab = Tab(launch_chromium(playwright), server.url)
        tab.open(scenario=store.keep_scenario(scenario), run=shown)
        tab.drawn_maps()
        yield from page_times(tab)
        yield from edit_times(tab)
        if scenario.today:
            yield from change_times(tab)
        yield timed("Start", partial(until_ready, tab, partial(tab.click, "Start")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=by_default("whatcom", "atlanta-large"))
    os.environ["TNDA_BASEMAP"] = "none"
    for source in parser.parse_args().scenarios:
        print(f"\n{source}")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            home = Path(scratch, "home")
            os.environ["TNDA_HOME"] = str(home)
            timings = list(measure(source, home))
        rows = [(work, f"{wall:.2f}", f"{cpu:.2f}") for work, wall, cpu in timings]
        print_table(["Work", "Seconds", "CPU seconds"], rows)
        slow = [each.work for each in timings if each.seconds > SLOW_SECONDS]
        print(f"\nOver {SLOW_SECONDS} s: {', '.join(slow) or 'nothing'}.")


if __name__ == "__main__":
    main()
