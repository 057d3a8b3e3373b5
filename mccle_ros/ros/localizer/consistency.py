"""Whether each map's readings agree with the model. That is slow to find, so it has a thread. Imports no ROS."""

import threading
import time
from collections.abc import Callable, Iterable

from mccle_ros.inference.posterior import Posterior
from mccle_ros.ros.common.faults import Faults

PERIOD_S = 0.5
HOLD_S = 2.0
REST_PER_WORK = 4.0  # it shares the interpreter with the threads that hear and score


class Verdict:
    """What is shown changes only once the judgements have said otherwise for `HOLD_S`."""

    def __init__(self) -> None:
        self.problem = ""
        self._contrary_since: float | None = None

    def observe(self, problem: str, now_s: float) -> None:
        if bool(problem) != bool(self.problem):
            if self._contrary_since is None:
                self._contrary_since = now_s
            if now_s - self._contrary_since < HOLD_S:
                return
        self.problem, self._contrary_since = problem, None


class ConsistencyWatch:
    def __init__(self, cases: Callable[[], Iterable[tuple[Verdict, Posterior]]], faults: Faults) -> None:
        self._cases, self._faults = cases, faults
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mccle-judge", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stop.wait(PERIOD_S):
            for verdict, posterior in self._cases():
                start = time.thread_time()
                with self._faults.recording():
                    consistency = posterior.consistency
                    verdict.observe("" if consistency.ok else consistency.message, time.monotonic())
                if self._stop.wait(REST_PER_WORK * (time.thread_time() - start)):
                    return
