"""Keeps a working run's best design on disk, and watches for a request to cancel it."""

import threading
from contextlib import suppress
from typing import Self

from tnda_core.runs import disk
from tnda_core.runs.folder import BEST, CURVE, RunFolder
from tnda_core.runs.records import Best, Curve
from tnda_core.solvers.result import Progress

_INTERVAL_SECONDS = 0.25


class Tracker:
    """The disk work is done by a thread, so that it never slows or fails the solver."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._steps: list[Progress] = []
        self._saved = 0
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="run-tracker", daemon=True)
        self.cancelled = folder.cancel_requested

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()
        self._save()

    def note(self, step: Progress) -> None:
        self._steps.append(step)

    def _watch(self) -> None:
        while not self._ended.wait(_INTERVAL_SECONDS):
            self.cancelled = self.cancelled or self._folder.cancel_requested
            self._save()

    def _save(self) -> None:
        if len(self._steps) == self._saved:
            return
        steps = self._steps[:]
        # On a full disk the last files written stay whole, and the next tick tries again.
        with suppress(OSError):
            disk.write(self._folder.path / BEST, _best_of(steps))
            disk.write(self._folder.path / CURVE, Curve.of(steps))
            self._saved = len(steps)


def _best_of(steps: list[Progress]) -> Best:
    best = min(steps, key=lambda step: step.objective)
    bounds = [step.lower_bound for step in steps if step.lower_bound is not None]
    return Best(
        design=best.design,
        objective=best.objective,
        adopting_riders=best.adopting_riders,
        lower_bound=max(bounds, default=None),
        iterations=steps[-1].iteration,
        seconds=steps[-1].seconds,
    )
