"""Asks the robot for the action of a step, and keeps the answer."""

import math

from etlp_ros.fleet.effects import Act, ActionOver, Effect
from etlp_ros.fleet.ledger.change import remember
from etlp_ros.protocol.codec import as_text

REPEAT = 2.0
"""Seconds after which an action that has no answer is asked for again."""
_ANSWERS_KEPT = 64


class Actions:
    """An answer outlasts the robot's hold on the task, so a lapse of its lease repeats nothing."""

    def __init__(self, effects: list[Effect], *, simulated: bool) -> None:
        self._effects = effects
        self._simulated = simulated
        self.answers: dict[str, str | None] = {}
        """By action, its error, or None if it has succeeded."""
        self._asking: str | None = None
        self._repeat_at = -math.inf

    def ask(self, act: Act, now: float) -> None:
        """Call this often, until there is an answer."""
        if act.id in self.answers:
            return
        if act.id != self._asking or now >= self._repeat_at:
            self._asking = act.id
            self._repeat_at = now + REPEAT
            self._effects.append(act)
        if self._simulated:
            self._keep(act.id, None)

    def answer(self, id: str, error: str | None) -> None:
        if not self._simulated and id not in self.answers:
            self._keep(id, error and as_text(error))

    def stop_asking(self) -> None:
        if self._asking:
            self._effects.append(ActionOver(self._asking))
            self._asking = None

    def _keep(self, id: str, error: str | None) -> None:
        remember(self.answers, id, error, _ANSWERS_KEPT)
        if id == self._asking:
            self.stop_asking()
