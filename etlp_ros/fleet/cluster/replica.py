"""One robot's copy of the ledger: a Raft node, the state that its log builds, and their storage."""

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from etlp_ros.errors import WireError
from etlp_ros.fleet.ledger.commands import Command, Tick
from etlp_ros.fleet.ledger.ledger import Ledger
from etlp_ros.fleet.ledger.schema import read_ledger, write_ledger
from etlp_ros.fleet.ledger.transitions import apply
from etlp_ros.protocol.codec import Count
from etlp_ros.protocol.events import Event
from etlp_ros.raft.log import RaftLog
from etlp_ros.raft.messages import Entry, InstallSnapshot, Message, Serial, Snapshot
from etlp_ros.raft.node import Raft

SNAPSHOT_EVERY = 256
"""Entries. The log is then cut to a quarter of that, for followers that are a little behind."""
BATCH = 200
"""Commands in one entry or message."""


@dataclass(frozen=True)
class Head:
    """What a node must remember besides its log."""

    node: Count
    term: Serial
    vote: Count | None
    commit: Serial
    announced: Serial | None = None
    """Up to which entry the events have been published. None is up to `commit`."""


@dataclass(frozen=True)
class Saved:
    head: Head
    snapshot: Snapshot
    entries: tuple[Entry[Command], ...] = ()


class Storage(Protocol):
    """Each write is atomic, and durable when it returns. A failure is an InputError."""

    def load(self) -> Saved | None: ...

    def replace(self, saved: Saved) -> None: ...

    def update(
        self, head: Head, first: int, entries: Sequence[Entry[Command]], *, sync: bool
    ) -> None:
        """Store the head, and the entries in place of those from index `first` on.

        Without `sync`, a power cut may undo it.
        """


def ledger_of(snapshot: Snapshot) -> Ledger:
    """Raises WireError if the snapshot does not hold a sound ledger."""
    ledger = read_ledger(snapshot.state)
    if ledger.index != snapshot.index:
        raise WireError("malformed")
    return ledger


class Replica:
    def __init__(
        self, saved: Saved, storage: Storage | None, rng: random.Random, now: float
    ) -> None:
        self.ledger = ledger_of(saved.snapshot)
        head, log = saved.head, RaftLog(saved.snapshot)
        for entry in saved.entries:
            log.append(entry)
        log.commit = max(log.commit, head.commit)
        for entry in saved.entries[: log.commit - self.ledger.index]:
            apply(self.ledger, entry.commands)
        self.ledger.forget_events(head.commit if head.announced is None else head.announced)
        self.raft = Raft(
            head.node,
            log,
            self.snapshot,
            beat=self.ledger.beat,
            rng=rng,
            now=now,
            term=head.term,
            vote=head.vote,
        )
        self.queue: dict[Command, None] = {}
        """On the leader, what waits for the next entry."""
        self.time = 0.0
        """On the leader, the fleet's time, with which it stamps that entry."""
        self._storage, self._head, self.durable = storage, head, storage is not None
        self._snapshot_index: int | None = None
        self._tip: tuple[tuple[int, int], Ledger] | None = None
        if self.ledger.closed:
            self.raft.forbid_leading()

    @property
    def idle(self) -> bool:
        """Whether the ledger shows the whole log."""
        return self.ledger.index == self.raft.log.last_index

    def step(self, sender: int, message: Message, now: float) -> None:
        fresh = None
        if isinstance(message, InstallSnapshot) and message.snapshot.index > self.raft.log.commit:
            fresh = ledger_of(message.snapshot)
            if fresh.fleet != self.ledger.fleet:
                raise WireError("malformed")
        self.raft.step(sender, message, now)
        if fresh and self.raft.installed:
            self.ledger, self.raft.installed, self._snapshot_index = fresh, None, None
            self._heed_ledger()

    def apply(self) -> list[Event]:
        """Bring the ledger up to what is committed, and return the events."""
        log, ledger = self.raft.log, self.ledger
        if ledger.index == log.commit:
            return []
        entries = log.after(ledger.index)[: log.commit - ledger.index]
        events = [event for entry in entries for event in apply(ledger, entry.commands)]
        self._heed_ledger()
        return events

    def enqueue(self, commands: Iterable[Command]) -> None:
        self.queue.update(dict.fromkeys(commands))

    def propose_queue(self, now: float) -> None:
        batch = tuple(self.queue)[:BATCH]
        for command in batch:
            del self.queue[command]
        self.propose(batch, now)

    def propose(self, commands: Iterable[Command], now: float) -> None:
        others = (command for command in commands if not isinstance(command, Tick))
        self.raft.propose((Tick(self.time), *others), now)

    def tip(self) -> Ledger:
        """The ledger as it would be with the whole log committed."""
        log = self.raft.log
        if self._tip is None or self._tip[0] != log.last:
            ledger = read_ledger(write_ledger(self.ledger))
            for entry in log.after(ledger.index):
                apply(ledger, entry.commands)
            self._tip = log.last, ledger
        return self._tip[1]

    def save(self) -> None:
        """Store what has changed. Nothing may be sent before this."""
        raft, log, applied = self.raft, self.raft.log, self.ledger.index
        whole = self._snapshot_index is None or applied >= self._snapshot_index + SNAPSHOT_EVERY
        if whole:
            self._snapshot_index = applied
            log.compact(applied - SNAPSHOT_EVERY // 4)
        if self._storage is None:
            return
        head = Head(raft.node, raft.term, raft.vote, log.commit, self.ledger.announced)
        if whole:
            self._storage.replace(Saved(head, self.snapshot(), tuple(log.after(applied))))
        elif head != self._head or log.stored_index < log.last_index:
            # Only a vote or an entry is a promise. The rest of the head can be learnt again.
            entries, last = log.after(log.stored_index), self._head
            sync = bool(entries) or (head.term, head.vote) != (last.term, last.vote)
            self._storage.update(head, log.stored_index + 1, entries, sync=sync)
        self._head, log.stored_index = head, log.last_index

    def snapshot(self) -> Snapshot:
        return self.raft.log.snapshot(self.ledger.index, write_ledger(self.ledger))

    def _heed_ledger(self) -> None:
        self.raft.beat = self.ledger.beat
        if self.ledger.closed:
            self.raft.forbid_leading()
