"""A visitor's long call: it runs in a thread of its own, reports as it goes, and stops when nobody listens."""

import asyncio
import json
import logging
import queue
import threading
from collections.abc import AsyncIterator, Callable, Iterator

from mixcast_core.errors import InputError
from mixcast_core.progress import Stage, reporting
from mixcast_core.reports.payload import Json

from .visit import Visit

POLL_SECONDS = 0.05
POLLS_A_REPORT = 10  # progress is sent even when it stands still, so that no proxy takes the connection for dead
FAILURE = "mixcast failed on this, through no fault of yours. The details are where it was started."


class Cancelled(BaseException):
    """Ends a job. It is no `Exception`, so that no step takes it for a fault that it could pass over."""


class Job:
    """Jobs of one visit take turns. Those of different visits run side by side."""

    def __init__(self, visit: Visit, work: Callable[[], Iterator[Json]]) -> None:
        self._visit = visit
        self._work = work
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._is_cancelled = threading.Event()
        self._progress: Json | None = None

    def _listen(self, stages: list[Stage]) -> None:
        if self._is_cancelled.is_set():
            raise Cancelled
        self._progress = {"done": stages[0].done, "total": stages[0].total} if stages else None

    def _send(self, message: Json) -> None:
        self._lines.put(json.dumps(message, separators=(",", ":"), allow_nan=False, default=str) + "\n")

    def _run(self) -> None:
        try:
            with self._visit.turn, reporting(self._listen):
                self._listen([])
                for message in self._work():
                    self._listen([])
                    self._send(message)
        except Cancelled:
            pass
        except InputError as error:
            self._send(self._visit.explain(error))
        except Exception:
            if not self._is_cancelled.is_set():  # else its files may be gone
                logging.getLogger("mixcast").exception("The page failed")
            self._send({"problem": FAILURE})
        finally:
            self._lines.put(None)

    async def lines(self) -> AsyncIterator[str]:
        """Run it, and yield a line of JSON for each message. Closing the connection cancels it."""
        threading.Thread(target=self._run, name="mixcast-job", daemon=True).start()
        polls = 0
        try:
            while True:
                while not self._lines.empty():
                    if (line := self._lines.get()) is None:
                        return
                    yield line
                await asyncio.sleep(POLL_SECONDS)
                polls += 1
                if polls % POLLS_A_REPORT == 0:
                    yield json.dumps({"progress": self._progress}) + "\n"
        finally:
            self._is_cancelled.set()
