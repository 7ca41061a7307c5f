"""A simulated fleet with the questions that tests ask of it."""

import json

from etlp_ros.fleet.effects import Drive, Log, Send
from etlp_ros.fleet.operator.requests import status_request, submit_request
from etlp_ros.sim.fleet.world import World
from etlp_ros.world.model import Policy, Robot, Scenario

LEASE = 3.0


def row_of_robots(count, tasks=(), **policy):
    """Robots r1, r2... at x = 0, 10..., which drive a metre a second."""
    robots = tuple(Robot(f"r{n + 1}", 10.0 * n, 0.0, speed=1.0, drive="omni") for n in range(count))
    return Scenario(robots, tuple(tasks), layout="compact", policy=Policy(**policy))


class Fleet(World):
    def __init__(self, scenario, seed=0, *, start=True, **options):
        super().__init__(scenario, seed, **options)
        self.effects = []
        self.watch = self._record
        if start:
            for robot in scenario.robots:
                self.start(robot.name)
            self.wait(self.whole)

    def _record(self, name, effect):
        if isinstance(effect, Send):
            assert json.loads(json.dumps(effect.body, allow_nan=False)) == effect.body
        self.effects.append((self.time, name, effect))

    def wait(self, condition, seconds=120):
        assert self.run(seconds, condition), "\n".join(self.logs()[-20:])

    def member(self, name):
        return self.processes[name].member

    @property
    def leader(self):
        return next((n for n, p in self.processes.items() if p.member.membership.leadership), None)

    @property
    def ledger(self):
        return self.member(self.leader).membership.ledger

    def whole(self):
        """Whether every running robot is at work in one fleet, with any vote that is due."""
        members = [process.member.membership for process in self.processes.values()]
        if not (self.leader and all(each.at_work for each in members)):
            return False
        nodes = {each.replica.raft.node for each in members}
        logs = [each.replica.raft.log for each in members]
        due = min(len(nodes), self.ledger.settings.voters)
        return all(len(nodes.intersection(log.committed_voters)) >= due for log in logs)

    def settle(self, seconds=120):
        self.run(0.1)
        self.wait(lambda: self.leader and self.ledger.settled, seconds)
        self.run(0.1)

    def answer(self, request):
        self.answers.pop(request["id"], None)
        self.ask(request, repeat=False)
        self.wait(lambda: self.answers[request["id"]], 15)
        return self.answers[request["id"]][0]

    def submit(self, name, x, y=0.0, **fields):
        answer = self.answer(submit_request({"name": name, "x": x, "y": y, **fields}))
        assert answer["ok"], answer

    def status(self):
        return self.answer(status_request())["status"]

    def robot(self, name):
        return next(robot for robot in self.status()["robots"] if robot["name"] == name)

    def task(self, name):
        return next(task for task in self.status()["tasks"] if task["name"] == name)

    def tell(self, name, method, *arguments):
        self.call(
            self.processes[name], lambda member, now: getattr(member, method)(*arguments, now)
        )

    def cut_off(self, *side):
        self.network.split(set(side), self.machines.keys() - set(side))

    def heal(self):
        self.network.cuts.clear()

    def of_kind(self, kind):
        return [(time, name, each) for time, name, each in self.effects if isinstance(each, kind)]

    def drives(self, task):
        """When each robot was sent to a task."""
        return [
            (time, name) for time, name, drive in self.of_kind(Drive) if drive.task.name == task
        ]

    def goal(self, name):
        goal = self.machines[name].body.goal
        return goal and goal.name

    def done(self):
        return [(e["task"], e["robot"]) for e in self.audit.events("task") if e["state"] == "done"]

    def logs(self, level=None):
        logs = self.of_kind(Log)
        return [f"{name}: {log.text}" for _, name, log in logs if level in (None, log.level)]
