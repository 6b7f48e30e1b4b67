"""A seeded random walk over every page. Nothing may crash, and nothing may change unasked."""

import os
import shutil
import time
from itertools import cycle
from random import Random

import pytest

from tests.browser.test_navigation import MILLBROOK
from tests.browser.walker import Walker
from tests.browser.witness import Witness
from tests.runs.test_format_2 import DRAWN, GRAD, LINES, SAVED
from tests.week.test_blocks import DAY
from tnda_core import evaluate, evaluate_today
from tnda_core.importers.calibration.step import calibrated
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.runs import queue, store
from tnda_core.runs.sweeps.sweep import cancel_sweep, list_sweeps
from tnda_core.ui.navigation import PAGES

SEED = int(os.environ.get("TNDA_WALK_SEED", "0"))
SECONDS = float(os.environ.get("TNDA_WALK_SECONDS", "60"))
TAB = "0123456789abcdef"
SECONDS_A_RUN = 5


class Walk:
    """Visits the pages in turn, and checks all after each burst of steps."""

    def __init__(self, server, tab):
        self.server, self.tab, self.random = server, tab, Random(SEED)
        self.walker, self.witness = Walker(tab, self.random), Witness(tab)
        self._checked, self._first_seen = [0, 0], {}

    def lap(self, most_bursts, whole_day=False):
        """Begin at the small scenario, with any saved work that was deleted put back."""
        for saved in SAVED.glob("home/*/*"):
            if not (own := self.server.home / saved.relative_to(SAVED / "home")).exists():
                own.parent.mkdir(exist_ok=True)
                (shutil.copytree if saved.is_dir() else shutil.copy)(saved, own)
        run = self.random.choice((LINES, LINES, DRAWN, GRAD))
        key, run = self.for_a_whole_day(run) if whole_day else (MILLBROOK, run)
        # Today's routes have tools of their own, which no saved design shows.
        self.walker.note("address")
        self.tab.open("edit", today=key, scenario=key, tab=TAB)
        self.check()
        if (picker := self.tab.page.get_by_role("combobox", name="Route")).count():
            picker.first.click()
            self.tab.page.get_by_role("option").last.click()
        yield from self.bursts(most_bursts)
        self.walker.note("address")
        self.tab.open(scenario=key, run=run, tab=TAB)
        # Start comes last, since its buttons open a sample that is far larger.
        titles = [title for title, _ in PAGES.values()]
        for title in [*self.random.sample(titles[1:], len(titles) - 1), titles[0]]:
            self.visit(title)
            yield from self.bursts(most_bursts)

    def for_a_whole_day(self, run):
        scenario = store.open_scenario(MILLBROOK).with_settings(DAY)
        counts = self.server.home.parent / "counts.csv"
        rows = (f"{x.route_id},{1.5 * x.boardings + 5}" for x in evaluate_today(scenario).routes)
        counts.write_text("\n".join(["route_id,boardings", *rows]))
        scenario = calibrated(scenario, [counts], Reader(Recipe(), StepReport(title="")))
        scored = evaluate(scenario, store.get_run(run).design)
        return store.keep_scenario(scenario), store.save_design(scored, "A whole day")

    def bursts(self, most):
        self.check()
        for _ in range(self.random.randint(2, most)):
            self.walker.burst()
            self.check()
            yield

    def visit(self, title):
        self.walker.note("menu", title)
        # A dialog may be in the way, and a user would shut it.
        self.tab.page.keyboard.press("Escape")
        self.tab.page.get_by_test_id("stTopNavLink").filter(has_text=title).last.dispatch_event(
            "click"
        )
        self.check()

    def check(self):
        for _ in range(2):
            self.tab.page.wait_for_timeout(200)
            self.tab.settle()
        for log in (self.server.log, *self.server.home.rglob("*.log")):
            _, found, rest = log.read_text("utf-8").partition("Traceback")
            assert not found, f"{log.name}: {found}{rest}"
        self.tab.assert_no_crash()
        assert self.tab.script_errors == []
        # A page can look idle just before it reruns, so the burst before the last still counts.
        self.witness.check(self.walker.steps[self._checked[-2] :])
        self._checked.append(len(self.walker.steps))
        self.cut_short(SECONDS_A_RUN)

    def cut_short(self, seconds):
        work = [(run, queue.cancel) for run in store.list_runs() if not run.sweep]
        work += [(sweep, cancel_sweep) for sweep in list_sweeps()[0]]
        for each, cancel in work:
            now = time.monotonic()
            if each.is_active and now - self._first_seen.setdefault(each.id, now) >= seconds:
                cancel(each.id)


@pytest.fixture
def walk(fresh_server, new_tab):
    walk = Walk(fresh_server, new_tab(fresh_server))
    yield walk
    walk.cut_short(0)


def test_a_random_walk_meets_no_crash_and_changes_nothing_unasked(walk):
    end = time.monotonic() + SECONDS
    try:
        # The first lap is brisk and whole, so that even a slow machine sees every page.
        list(walk.lap(most_bursts=3))
        is_whole_day = cycle((True, False))
        while time.monotonic() < end:
            for _ in walk.lap(most_bursts=15, whole_day=next(is_whole_day)):
                if time.monotonic() > end:
                    break
    finally:
        steps = walk.walker.steps
        print(f"TNDA_WALK_SEED={SEED}, {len(steps)} steps, at {walk.tab.page.url}")
        print(*steps[-25:], sep="\n")
