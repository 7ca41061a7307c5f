"""A simulated fleet whose robots' actions the test answers."""

from dataclasses import replace

from etlp_ros.fleet.effects import Act
from etlp_ros.fleet.operator.requests import submit_request
from etlp_ros.world.model import Place, Step, Task
from support.fleet import Fleet, row_of_robots

SHELF = Place("shelf", 2.0, 0.0, 1.5)
ORDER = Task(
    "order",
    steps=(Step(at="shelf", action="pick", args={"sku": "A17"}), Step(2.0, 5.0, action="drop")),
)


class JobFleet(Fleet):
    def __init__(self, robots, tasks=(), *, platform="topics", durable=False, **policy):
        scenario = row_of_robots(robots, tasks, **policy)
        super().__init__(replace(scenario, platform=platform, places=(SHELF,)), durable=durable)

    def acts(self, action=None):
        """Each request, with the robot that made it."""
        return [(name, act) for _, name, act in self.of_kind(Act) if action in (None, act.action)]

    def next_act(self, action):
        seen = len(self.acts(action))
        self.wait(lambda: len(self.acts(action)) > seen)
        return self.acts(action)[-1]

    def serve(self, action, error=None):
        name, act = self.next_act(action)
        self.tell(name, "action_result", act.id, error is None, error)
        return name, act

    def carry(self):
        """Until r1 has picked, and is on its way to drop."""
        self.serve("pick")
        self.wait(lambda: self.machines["r1"].body.y > 1)

    def offer(self, **fields):
        return self.answer(submit_request(fields))

    def states(self, task):
        return [event["state"] for event in self.audit.events("task") if event["task"] == task]
