"""A simulated robot's storage, which can fill up or lose power."""

from collections.abc import Sequence

from etlp_ros.errors import InputError
from etlp_ros.fleet.cluster.replica import HardState, StoredLog
from etlp_ros.raft.messages import Entry


class Disk:
    def __init__(self) -> None:
        self._saved: StoredLog | None = None
        self._synced: StoredLog | None = None
        self.full = False
        self.power_fails = False
        """Whether the power goes just after the next write, before the robot acts on it."""
        self.unpowered = False

    def load(self) -> StoredLog | None:
        return self._saved

    def replace(self, saved: StoredLog) -> None:
        self._write(saved, sync=True)

    def update(self, head: HardState, first: int, entries: Sequence[Entry], *, sync: bool) -> None:
        assert self._saved
        snapshot = self._saved.snapshot
        kept = self._saved.entries[: first - snapshot.index - 1]
        self._write(StoredLog(head, snapshot, (*kept, *entries)), sync)

    def lose_power(self) -> None:
        self._saved, self.power_fails, self.unpowered = self._synced, False, False

    def _write(self, saved: StoredLog, sync: bool) -> None:
        if self.full:
            raise InputError("cannot keep the ledger here: the disk is full")
        self._saved = saved
        if sync:
            self._synced = saved
        self.unpowered = self.power_fails
