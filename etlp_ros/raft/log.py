"""A node's log, whose start is dropped once a snapshot covers it (chapter 5)."""

from collections.abc import Sequence
from dataclasses import replace

from etlp_ros.errors import WireError
from etlp_ros.raft.messages import Entry, Snapshot


class RaftLog:
    def __init__(self, snapshot: Snapshot) -> None:
        self.restore(snapshot)

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the whole log."""
        self._base = replace(snapshot, state=None)
        self._entries: list[Entry] = []
        self.commit = snapshot.index
        self.saved = snapshot.index
        """Entries after this index are yet to be stored."""
        self.voters, self.voters_index = snapshot.voters, snapshot.index

    @property
    def base_index(self) -> int:
        return self._base.index

    @property
    def last_index(self) -> int:
        return self._base.index + len(self._entries)

    @property
    def last(self) -> tuple[int, int]:
        """The last term and index. Of two logs, the greater is the more up to date."""
        return self.position(self.last_index)

    def position(self, index: int) -> tuple[int, int]:
        offset = index - self._base.index
        return self._entries[offset - 1].term if offset else self._base.term, index

    def holds(self, position: tuple[int, int]) -> bool:
        index = position[1]
        return self._base.index <= index <= self.last_index and self.position(index) == position

    def after(self, index: int) -> list[Entry]:
        return self._entries[index - self._base.index :]

    def append(self, entry: Entry) -> None:
        self._entries.append(entry)
        if entry.voters:
            self.voters, self.voters_index = entry.voters, self.last_index

    def accept(self, previous: tuple[int, int], entries: Sequence[Entry]) -> bool:
        """Take a leader's entries if they fit, in place of any that conflict with them."""
        if previous[1] >= self._base.index and not self.holds(previous):
            return False
        for index, entry in enumerate(entries, previous[1] + 1):
            if index <= self._base.index or self.holds((entry.term, index)):
                continue
            if index <= self.commit:
                raise WireError("conflicts with a committed entry")
            if index <= self.last_index:
                del self._entries[index - self._base.index - 1 :]
                self.saved = min(self.saved, index - 1)
                self.voters, self.voters_index = self.configuration(index - 1)
            self.append(entry)
        return True

    def configuration(self, index: int) -> tuple[tuple[int, ...], int]:
        """The voters as of an index, and the index from which they are known to be."""
        for at in range(index, self._base.index, -1):
            if voters := self._entries[at - self._base.index - 1].voters:
                return voters, at
        return self._base.voters, self._base.index

    def snapshot(self, index: int, state: object) -> Snapshot:
        return Snapshot(index, self.position(index)[0], self.configuration(index)[0], state)

    def compact(self, index: int) -> None:
        """Drop the entries up to a committed index."""
        if index > self._base.index:
            self._base, self._entries = self.snapshot(index, None), self.after(index)
