"""When a run must stop."""

import math
import time
from collections.abc import Callable

from tnda_core.solvers.result import Status

# A user's stop function may look at a file, so it is asked only this often.
POLL_SECONDS = 0.05


class Stopped(Exception):
    """Unwinds a run whose time is up or that was cancelled."""


class Clock:
    def __init__(
        self, time_limit: float | None = None, should_stop: Callable[[], bool] | None = None
    ) -> None:
        self._began = time.perf_counter()
        self.limit_to(time_limit)
        self._should_stop = should_stop
        self._asked = -math.inf
        self.cut_short: Status | None = None

    def limit_to(self, seconds: float | None) -> None:
        self._limit = math.inf if seconds is None else seconds

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return max(0.0, self._limit - self.elapsed)

    def expired(self, *, ask_now: bool = False) -> bool:
        """Whether to stop. Once this has said so, the run counts as cut short."""
        now = self.elapsed
        if self.cut_short is None and now >= self._limit:
            self.cut_short = "time-limit"
        if self._should_stop and (ask_now or now - self._asked >= POLL_SECONDS):
            self._asked = now
            if self.cut_short is None and self._should_stop():
                self.cut_short = "cancelled"
        return self.cut_short is not None

    def check(self) -> None:
        if self.expired():
            raise Stopped
