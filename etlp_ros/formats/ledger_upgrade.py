"""Brings what an earlier release stored up to today's format."""

from typing import Any


def upgrade_snapshot(snapshot: Any) -> None:
    """From format 1, in which a robot's hold on a task was three flags."""
    state = snapshot["state"]
    if state["settings"]["partition"] == "majority":
        # Format 1 did not tell the fleets that had ended from others that it had taken in.
        state["ancestors"] = [fleet for fleet, _ in state.get("absorbed", [])]
    for _, robot in state.get("robots", []):
        task, grant = robot.pop("task", None), robot.pop("grant", 0)
        arrived, recalled, promised = (
            robot.pop(k, None) for k in ("arrived", "recalled", "promised")
        )
        if task:
            stage = "recalled" if recalled else "arrived" if arrived else "driving"
            robot["hold"] = {"stage": stage, "task": task, "grant": grant, "next": promised}
        elif promised:
            robot["hold"] = {"stage": "promised", "next": promised}
