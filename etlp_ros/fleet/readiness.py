"""What a robot knows of its own fitness for work, before the ledger does."""

from dataclasses import dataclass


@dataclass
class Readiness:
    posed: bool = False
    low_battery: bool = False
    leaving: bool = False
