"""The states of a robot's work on one stop of its itinerary. That work is called a *visit*.

| State | The robot |
|---|---|
| `waiting` | may not drive to the stop just now: it has no lease, say, or is paused |
| `driving` | is on its way there |
| `arrived` | is there. At a task's step, it waits for the ledger to show the whole team. |
| `dwelling` | stays for the step's dwell and its action |
| `ended` | has reported the step's end, and waits for the ledger to move on |
| `over` | will do no more for this stop: it has finished, given up or been recalled |

These are the robot's own view. The ledger's, which lags behind it, is a stop's *stage*.

A visit to a bay never dwells or ends. It stays `arrived` for as long as the robot holds the bay.
"""

from typing import Literal

State = Literal["waiting", "driving", "arrived", "dwelling", "ended", "over"]

TRANSITIONS: dict[State, tuple[State, ...]] = {
    "waiting": ("waiting", "driving", "over"),
    "driving": ("arrived", "waiting", "over"),
    # It is `waiting` again if its lease runs out, or if it has had to make way.
    "arrived": ("dwelling", "ended", "waiting", "over"),
    "dwelling": ("ended", "waiting", "over"),
    "ended": ("ended", "waiting", "over"),
    "over": ("over",),
}
AT_STOP: tuple[State, ...] = ("arrived", "dwelling", "ended")
