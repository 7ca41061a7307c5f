"""A node's log, whose start is dropped once a snapshot covers it (chapter 5)."""

from collections.abc import Sequence
from dataclasses import replace

from etlp_ros.errors import WireError
from etlp_ros.raft.messages import Entry, LogPosition, Snapshot, VoterIds


class RaftLog:
    """The entries after `base_index`, how far they are committed, and who votes."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.restore(snapshot)

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the whole log with an empty one that follows the snapshot."""
        self._base = replace(snapshot, state=None)
        self._entries: list[Entry] = []
        self.commit = snapshot.index
        self.stored_index = snapshot.index
        """Entries after this index are yet to be stored."""
        self.voters = snapshot.voters
        """The latest configuration, whether or not it is committed."""
        self._voters_index = snapshot.index

    @property
    def base_index(self) -> int:
        """The index of the last entry that has been dropped."""
        return self._base.index

    @property
    def last_index(self) -> int:
        return self._base.index + len(self._entries)

    @property
    def last(self) -> LogPosition:
        return self.position(self.last_index)

    @property
    def committed_voters(self) -> VoterIds:
        return self.configuration(self.commit)[0]

    @property
    def voters_are_committed(self) -> bool:
        return self._voters_index <= self.commit

    def position(self, index: int) -> LogPosition:
        """Return the term and index of an entry, from `base_index` to `last_index`."""
        offset = index - self._base.index
        term = self._entries[offset - 1].term if offset else self._base.term
        return term, index

    def contains(self, position: LogPosition) -> bool:
        """Whether the entry at that index has that term. False for one before `base_index`."""
        _, index = position
        return self._base.index <= index <= self.last_index and self.position(index) == position

    def after(self, index: int) -> list[Entry]:
        """Return the entries after an index, which must not be before `base_index`."""
        return self._entries[index - self._base.index :]

    def append(self, entry: Entry) -> None:
        self._entries.append(entry)
        if entry.voters:
            self.voters = entry.voters
            self._voters_index = self.last_index

    def maybe_append(self, previous: LogPosition, entries: Sequence[Entry]) -> bool:
        """Take a leader's entries, in place of any that conflict with them.

        Returns False, and changes nothing, if the log lacks the entry that they follow.
        """
        _, previous_index = previous
        if previous_index >= self._base.index and not self.contains(previous):
            return False
        for index, entry in enumerate(entries, previous_index + 1):
            if index <= self._base.index or self.contains((entry.term, index)):
                continue
            if index <= self.commit:
                raise WireError("conflicts with a committed entry")
            if index <= self.last_index:
                self._truncate_after(index - 1)
            self.append(entry)
        return True

    def configuration(self, index: int) -> tuple[VoterIds, int]:
        """Return the voters as of an index, and the entry that set them, or else `base_index`."""
        for at in range(index, self._base.index, -1):
            if voters := self._entries[at - self._base.index - 1].voters:
                return voters, at
        return self._base.voters, self._base.index

    def snapshot(self, index: int, state: object) -> Snapshot:
        """Return a snapshot of `state`, which is the state machine after the entry at `index`."""
        term, _ = self.position(index)
        voters, _ = self.configuration(index)
        return Snapshot(index, term, voters, state)

    def compact(self, index: int) -> None:
        """Drop the entries up to a committed index."""
        if index > self._base.index:
            base = self.snapshot(index, None)
            self._entries = self.after(index)
            self._base = base

    def _truncate_after(self, index: int) -> None:
        del self._entries[index - self._base.index :]
        self.stored_index = min(self.stored_index, index)
        self.voters, self._voters_index = self.configuration(index)
