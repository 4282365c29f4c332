"""Carrying out the waiting erase requests a slice at a time, in the daemon or in the command."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from gaitstream.config.settings import Config
from gaitstream.store import erase_requests
from gaitstream.store.data_folder import DataFolderInUse
from gaitstream.store.erase_requests import EraseProgress
from gaitstream.store.erasure import Erasure, Forgotten, Release, Wait
from gaitstream.store.store import Store

log = logging.getLogger(__name__)

POLL_EVERY_S = 0.5
TURN_S = 0.5  # for which the command holds the data folder; a daemon that starts waits twice as long for it


@dataclass
class Eraser:
    """Finds the requests and runs their erasures. One that has to wait lets the next go first."""

    config: Config
    clock: Callable[[], float] = time.monotonic
    wall_clock: Callable[[], float] = time.time
    release: Release = lambda _rooms: []
    on_forgotten: Callable[[Forgotten], None] = lambda _forgotten: None

    def __post_init__(self) -> None:
        self._erasures: dict[Path, Erasure] = {}  # by request
        self._shown: dict[Path, EraseProgress] = {}
        self._poll_at_s = -math.inf
        self._outbox_restarts = 0
        self.busy = False  # another slice could be run at once
        self.faults: dict[Path, str] = {}  # what holds up a request and may need mending

    def run_slice(self, store: Store) -> None:
        """Do about one slice of work, if there is any."""
        if self._outbox_restarts != store.outbox.restarts:  # it may be another file, or numbered anew
            self._outbox_restarts = store.outbox.restarts
            self._erasures.clear()
        if polled := self.clock() >= self._poll_at_s:
            self._poll_at_s = self.clock() + POLL_EVERY_S
            self._poll(store)
        before = len(self._erasures)
        self.busy = any(self._advance(path, store) for path in list(self._erasures))
        if polled or len(self._erasures) < before:
            erase_requests.finish_scrubbing(self.config.data_dir, store.truncate_log)

    def _poll(self, store: Store) -> None:
        self._erasures = {
            request.path: self._erasures.get(request.path)
            or Erasure(self.config, request, store, self.wall_clock, self.release, self.on_forgotten)
            for request in erase_requests.pending(self.config.data_dir)
        }

    def _advance(self, path: Path, store: Store) -> bool:
        """Take a slice's worth of an erasure's steps. False if it has to wait."""
        erasure = self._erasures[path]
        erasure.store = store
        work = 0.0
        for step in erasure.steps:
            if isinstance(step, Wait):
                self._show(path, step)
                return False
            if (work := work + step) >= 1.0:
                self._show(path, None)
                return True
        for by_request in (self._erasures, self._shown, self.faults):
            by_request.pop(path, None)
        log.info("a resident's data was erased")
        return True

    def _show(self, path: Path, wait: Wait | None) -> None:
        """Tell the command, and the log, what has changed."""
        progress = EraseProgress(int(100 * self._erasures[path].share_done), wait.cause if wait else None)
        if progress == self._shown.get(path):
            return
        self._shown[path] = progress
        erase_requests.save_progress(path, progress)
        self.faults.pop(path, None)
        if wait and wait.is_fault:
            self.faults[path] = wait.cause
            log.error("an erasure waits for %s", wait.cause)

    def take_turn(self) -> bool:
        """Open the store and erase for a moment. False if a daemon holds it, and will do so itself.

        Pause between turns, so that a daemon can start.
        """
        try:
            store = Store(self.config.data_dir, self.config.store.retention_days)
        except DataFolderInUse:
            self._erasures.clear()  # what they have read may not hold afterwards
            return False
        with closing(store):
            until_s = self.clock() + TURN_S
            self._poll_at_s = -math.inf
            self.run_slice(store)
            while self.busy and self.clock() < until_s:
                self.run_slice(store)
        return True
