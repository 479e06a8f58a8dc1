"""`EncodingJob`, the base class of the jobs that turn data into a codebook.

An encoding may take minutes. So it runs in a thread of its own, while another thread shows its
progress and may stop it. Progress is counted in *selections*, each of which is the states for one
block of the data in one repetition.
"""

import concurrent.futures
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable

from cqrac.alice.codebook import Codebook
from cqrac.common.runtime.background import in_own_thread


class Stopped(Exception):
    """Raised within an encoding to end it, after `EncodingJob.stop` has been called."""


class EncodingJob(ABC):
    """The job of encoding some data into a codebook, which can be watched and stopped.

    `run` does the work. Meanwhile another thread may read `progress` and call `stop`.
    """

    def __init__(self) -> None:
        self._stopped = threading.Event()
        self._lock = threading.Lock()
        self._selections_done = 0.0  # Selections chosen so far, with fractions for those under way.

    @abstractmethod
    def run(self) -> Codebook:
        """Encode the data, and return its codebook."""

    @property
    @abstractmethod
    def _selections_planned(self) -> int:
        """How many selections the codebook is so far expected to have."""

    @property
    def progress(self) -> float:
        """The fraction of the planned work that is done, from 0 to 1."""
        return min(self._selections_done / self._selections_planned, 1.0)

    def stop(self) -> None:
        """Ask the encoding to stop. `run` raises `Stopped` when a worker next reports progress."""
        self._stopped.set()

    def run_watched(self, watch: Callable[[float], object] | None = None) -> Codebook:
        """Encode in another thread, while this one passes the progress to `watch`.

        The calling thread stays free to take a Ctrl-C, which stops the encoding.
        """
        running = in_own_thread(self.run)
        try:
            while not concurrent.futures.wait([running], timeout=0.1).done:
                if watch:
                    watch(self.progress)
        finally:
            self.stop()
        return running.result()

    def _advance(self, selections: float) -> None:
        """Count a worker's progress, as a number of selections, or raise if asked to stop."""
        if self._stopped.is_set():
            raise Stopped
        with self._lock:
            self._selections_done += selections
