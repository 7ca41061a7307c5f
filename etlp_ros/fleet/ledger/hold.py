"""A robot's hold on a task, as the ledger has it.

| Stage | The robot | Can become |
|---|---|---|
| `free` | has no task | `promised` |
| `promised` | gets `next` once that task's old holder has stopped | `driving`, `free` |
| `driving` | is on its way, and may be redirected | `arrived`, `recalled`, `free` |
| `arrived` | is at the task's present step | `continuing`, `recalled`, `free` |
| `continuing` | is on its way to a later step, or back to an interrupted one | as `driving` |
| `recalled` | must stop and say so, and holds its task until then or until its lease ends | any |
"""

from dataclasses import dataclass, replace
from typing import Literal

from etlp_ros.errors import WireError
from etlp_ros.protocol.codec import Count, Name


@dataclass(frozen=True)
class Hold:
    stage: Literal["free", "promised", "driving", "arrived", "continuing", "recalled"] = "free"
    task: Name | None = None
    grant: Count = 0
    """Tells this holding of the task from every other."""
    next: Name | None = None

    def __post_init__(self) -> None:
        task_fits = (self.task is None) == (self.stage in ("free", "promised"))
        next_fits = self.stage == "recalled" or (self.next is None) != (self.stage == "promised")
        if not (task_fits and next_fits):
            raise WireError("malformed")

    @property
    def started(self) -> bool:
        """Whether the robot has reached the task's first step, and so keeps the task."""
        return self.stage in ("arrived", "continuing")

    def promise(self, task: str | None) -> "Hold":
        """With this task to follow, or with None, no task."""
        if self.task:
            return replace(self, next=task)
        return Hold("promised", next=task) if task else Hold()

    def arrive(self) -> "Hold":
        return Hold("arrived", self.task, self.grant)

    def go_on(self) -> "Hold":
        return replace(self, stage="continuing") if self.stage == "arrived" else self

    def recall(self) -> "Hold":
        return replace(self, stage="recalled") if self.task else self

    def end(self) -> "Hold":
        return Hold().promise(self.next)
