"""Why no robot can get to a task, as far as the scenario tells."""

from etlp_ros.world.model import Scenario, Task


def place_fault(scenario: Scenario, task: Task) -> str | None:
    """What the map has against one of the task's places."""
    radius = min((robot.radius for robot in scenario.robots if task.accepts(robot)), default=0.0)
    for step in task.route:
        level_map = scenario.site.map_of(step.level)
        if (floor := level_map.floor) is None or step.x is None or step.y is None:
            continue
        if fault := floor.obstruction(step.x, step.y):
            return fault
        if not level_map.lanes and not floor.has_room(step.x, step.y, radius):
            return f"({step.x:g}, {step.y:g}) is too near a wall for a radius of {radius:g} m"
    return None


def why_unassigned(scenario: Scenario, task: Task, able: int) -> str:
    """For a task that a solve left over. `able` robots have a finite cost for it."""
    if task.not_before or task.after:
        return "it is released later" if task.not_before else f"it comes after {task.after[0]}"
    if able >= task.robots:
        return "no robot is left for it"
    if not any(map(task.accepts, scenario.robots)):
        who = f"{task.robot} lacks" if task.robot else "no robot has"
        return f"needs {', '.join(sorted(task.requires))}, which {who}"
    if fault := place_fault(scenario, task):
        return fault
    if task.robots > 1:
        return f"needs {task.robots} robots at once, and too few are able and free"
    return "unreachable or forbidden for every robot"
