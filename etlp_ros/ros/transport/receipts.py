"""How a reader learns that it is deaf to one writer, which DDS never says. This needs no ROS.

A process that has published names its latest messages, by fingerprint, in a receipt on another
topic. A reader that gets receipts, and none of the messages in them, is deaf. A process that is
silent, dead or out of reach sends no receipts, so nobody takes it for a fault of their own.
"""

import hashlib
import math
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import Count, Name

PERIOD = 2.0
"""The least time between two receipts of one process."""
PATIENCE = 6.0
"""Seconds for which a message that a receipt names is waited for."""
LISTED = 8
"""How many messages of one topic a receipt names. Loss alone seldom takes that many in a row."""
_LEAST_MISSES = 3
_FORGET = 30.0
_MOST_MESSAGES = 8192
_MOST_SENDERS = 4096


@dataclass(frozen=True)
class SendReceipt(codec.Public):
    sender: Name
    process: Count
    sent: Mapping[str, Annotated[tuple[Count, ...], lambda prints: 0 < len(prints) <= LISTED]]
    """By topic, the fingerprints of the latest messages since the last receipt."""


def fingerprint(raw: bytes) -> int:
    """A hash of a serialised message, less the header and the padding, which DDS may change."""
    digest = hashlib.blake2b(raw[4:].rstrip(b"\0"), digest_size=7).digest()
    return int.from_bytes(digest, "little")


@dataclass
class _Claim:
    """What one sender says that it sent."""

    sender: str
    prints: tuple[int, ...]
    since: float
    latest: float
    misses: int
    """Receipts in a row of which nothing has been heard."""


class DeliveryCheck:
    """What one reader has heard, against what it should have."""

    def __init__(self, *, kept: bool) -> None:
        # A writer that keeps its messages owes a reader every one. Of any other, a reader misses
        # those that are lost or sent before the two have met, so one miss proves nothing.
        self._kept = kept
        self._heard: OrderedDict[int, None] = OrderedDict()
        self._claims: OrderedDict[int, _Claim] = OrderedDict()
        self._doubts: dict[int, _Claim] = {}

    def hear(self, raw: bytes) -> bool:
        """Whether the message is a new one."""
        digest = fingerprint(raw)
        if digest in self._heard:
            self._heard.move_to_end(digest)
            return False
        self._heard[digest] = None
        if len(self._heard) > _MOST_MESSAGES:
            self._heard.popitem(last=False)
        return True

    def expect(self, receipt: SendReceipt, prints: tuple[int, ...], now: float) -> None:
        self._settle(receipt.process)
        claim = self._claims.setdefault(receipt.process, _Claim(receipt.sender, (), now, now, 0))
        if len(self._claims) > _MOST_SENDERS:
            self._doubts.pop(self._claims.popitem(last=False)[0], None)
        if not claim.misses:
            if prints == claim.prints:
                return  # Said again, of messages that were heard and may since be forgotten.
            claim.since = now
        # A late reader gets several old receipts at once, and they count as one.
        claim.misses += not claim.misses or now >= claim.latest + PERIOD / 2
        claim.prints = prints
        claim.latest = now
        self._doubts[receipt.process] = claim

    def unheard(self, now: float, told_after: float = -math.inf) -> set[str]:
        """The senders to which this reader is deaf, by receipts that came after `told_after`."""
        for process, claim in list(self._doubts.items()):
            if now > claim.latest + _FORGET:
                del self._doubts[process], self._claims[process]
            else:
                self._settle(process)
        return {
            claim.sender
            for claim in self._doubts.values()
            if claim.latest > told_after
            and now >= claim.since + PATIENCE
            and (self._kept or claim.misses >= _LEAST_MISSES)
        }

    def _settle(self, process: int) -> None:
        claim = self._doubts.get(process)
        if claim and any(digest in self._heard for digest in claim.prints):
            claim.misses = 0
            del self._doubts[process]
