"""What a robot's process and the node that serves its actions say to each other."""

from dataclasses import dataclass
from typing import Any

from etlp_ros.protocol import codec
from etlp_ros.protocol.codec import Json


@dataclass(frozen=True)
class ActionRequest(codec.Public):
    id: str
    task: str
    step: int
    action: str
    args: Json


@dataclass(frozen=True)
class ActionResult(codec.Public):
    """Users write these by hand, so one needs no version, and any `error` will do."""

    id: str
    ok: bool
    error: Any = None

    @property
    def reason(self) -> str | None:
        return None if self.error is None else codec.as_text(str(self.error))
