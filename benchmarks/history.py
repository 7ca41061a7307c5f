"""One seeded history: a random fleet, a storm of faults and requests, and then calm."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

from etlp_ros.fleet.effects import Effect
from etlp_ros.fleet.ledger.ledger import Ledger
from etlp_ros.fleet.operator.requests import cancel_request, submit_request
from etlp_ros.protocol import codec
from etlp_ros.sim.fleet.audit import Violation
from etlp_ros.sim.fleet.machine import Process
from etlp_ros.sim.fleet.network import Network
from etlp_ros.sim.fleet.world import World
from etlp_ros.world.model import Policy, Robot, Scenario, Task

STORM_SECONDS = 12.0
CALM_SECONDS = 300.0
"""How long a fleet may take to settle. Most need a lease or two."""
_SIDE = 6.0


@dataclass(frozen=True)
class History:
    faults: Counter[str]
    tasks_done: int
    repeats: int
    """Tasks that were reached again, because the first robot was lost before it could report."""
    seconds: float


def run_history(seed: int, watch: Callable[[World, str, Effect], None] | None = None) -> History:
    """Raises Violation if a guarantee is broken."""
    storm = _Storm(seed)
    world = storm.world
    world.watch = watch and partial(watch, world)
    for robot in world.scenario.robots:
        world.after(storm.rng.uniform(0, 0.5), partial(world.start, robot.name))
    world.run(CALM_SECONDS, lambda: world.sent["events"] and world.audit.events("robot"))
    storm.rage()
    ledgers = storm.calm()
    world.audit.check_end(ledgers, storm.tasks)
    arrivals = world.audit.arrivals
    return History(
        storm.faults,
        sum(record.state == "done" for record in ledgers[0].finished.values()),
        sum(len(arrivals[t.name]) > 1 for t in storm.tasks if t.robots == 1 and not t.dwell),
        world.time,
    )


class _Storm:
    def __init__(self, seed: int) -> None:
        self.rng = rng = Random(seed)
        self.names = [f"r{number}" for number in range(1, rng.choice((2, 3, 3, 3, 4, 5, 5)) + 1)]
        speed = rng.choice((0.3, 1.0))
        robots = tuple(
            Robot(
                name,
                *self._place(),
                speed=speed,
                drive="omni",
                capabilities=self._capabilities(0.6),
            )
            for name in self.names
        )
        self.tasks: list[Task] = []
        tasks = tuple(self._new_task() for _ in range(rng.randrange(4)))
        policy = Policy(partition="all" if rng.random() < 0.1 else "majority")
        self.durable = rng.random() < 0.5
        scenario = Scenario(robots, tasks, layout="compact", policy=policy)
        self.world = World(scenario, rng.getrandbits(32), durable=self.durable)
        self.faults: Counter[str] = Counter()
        self._leaving: set[Process] = set()

    def rage(self) -> None:
        rng, world = self.rng, self.world
        kinds = {
            self.partition: 4,
            self.one_way_cut: 2,
            self.heal: 2,
            self.weather: 3,
            self.pause: 2,
            self.crash: 3,
            self.shutdown: 1,
            self.blackout: 0.5,
            self.restart: 3,
            self.battery: 0.5,
            self.navigation_failure: 0.5,
            self.cancel: 0.5,
        }
        for fault in rng.choices(list(kinds), list(kinds.values()), k=rng.randint(3, 9)):
            world.after(rng.uniform(0, STORM_SECONDS), partial(self._strike, fault))
        for _ in range(rng.randint(2, 5)):
            world.after(rng.uniform(0, STORM_SECONDS), self.submit)
        world.run(STORM_SECONDS)

    def calm(self) -> list[Ledger]:
        """End the faults, and wait until every robot is at work and has nothing left to do."""
        world = self.world
        world.network = Network()
        for machine in world.machines.values():
            machine.body.hurry(world.time)
        end = world.time + CALM_SECONDS
        while world.time < end:
            while self.restart():
                pass
            for process in list(world.processes.values()):
                world.call(process, lambda member, now: member.observe_battery(1.0, now))
            world.run(0.5)
            if ledgers := self._settled():
                return ledgers
        raise Violation("the fleet did not settle once the faults had ended")

    def _settled(self) -> list[Ledger]:
        world = self.world
        memberships = [process.member.membership for process in world.processes.values()]
        ledgers = [each.ledger for each in memberships if each.ledger and each.at_work]
        settled = (
            len(ledgers) == len(self.names)
            and len({(ledger.fleet, ledger.index) for ledger in ledgers}) == 1
            and ledgers[0].settled
            and any(each.replica and each.leadership and each.replica.idle for each in memberships)
            and not any(process in self._leaving for process in world.processes.values())
            and all(
                any(answer.get("cause") != "unavailable" for answer in answers)
                for answers in world.answers.values()
            )
        )
        return ledgers if settled else []

    def _strike(self, fault: Callable[[], bool]) -> None:
        if fault():
            self.faults[fault.__name__] += 1

    def partition(self) -> bool:
        """Often the hardest case: the leader on the small side, with a robot on its way."""
        rng, processes = self.rng, self.world.processes
        side = {self._victim().name} if processes else set()
        driving = [name for name, p in processes.items() if p.body.goal and name not in side]
        if driving and len(self.names) > 3:
            side.add(rng.choice(driving))
        else:
            side |= {name for name in self.names if rng.random() < 0.2}
        self.heal()
        self.world.network.split(side, set(self.names) - side)
        return bool(self.world.network.cuts)

    def one_way_cut(self) -> bool:
        one, deaf = self.rng.choice(self.names), self.rng.random() < 0.5
        others = self.rng.sample(self.names, self.rng.randint(2, len(self.names)))
        self.world.network.cuts |= {(other, one) if deaf else (one, other) for other in others}
        return True

    def heal(self) -> bool:
        cuts, self.world.network.cuts = self.world.network.cuts, set()
        return bool(cuts)

    def weather(self) -> bool:
        """Loss, duplication and delay, which may be longer than a lease."""
        network, choice = self.world.network, self.rng.choice
        network.loss, network.duplication = choice((0, 0.1, 0.2, 0.5)), choice((0, 0.1, 0.4))
        network.jitter, network.packet_loss = choice((0.01, 0.3, 1.5, 5.0)), choice((0, 0, 0.03))
        return True

    def pause(self) -> bool:
        if self.world.processes:
            self.world.pause(self._victim().name, self.rng.choice((0.5, 2.0, 3.0, 5.0)))
        return bool(self.world.processes)

    def crash(self) -> bool:
        if possible := self._may_stop():
            self.world.kill(self._victim().name)
            self.world.after(self.rng.choice((0.1, 1.0, 4.0, 8.0)), self.restart)
        return possible

    def shutdown(self) -> bool:
        if possible := self._may_stop():
            self._leaving.add(process := self._victim())
            self.world.call(process, lambda member, now: member.leave(now))
        return possible

    def blackout(self) -> bool:
        for name in list(self.world.processes) if self.durable else []:
            self.world.kill(name)
            self.world.after(self.rng.uniform(0, 2), self.restart)
        return self.durable

    def restart(self) -> bool:
        world = self.world
        down = [name for name in world.machines if name not in world.processes]
        if down:
            world.start(self.rng.choice(down))
        return bool(down)

    def battery(self) -> bool:
        if self.world.processes:
            self.world.call(self._victim(), lambda member, now: member.observe_battery(0.1, now))
        return bool(self.world.processes)

    def navigation_failure(self) -> bool:
        driving = [process for process in self.world.processes.values() if process.body.goal]
        if driving:
            self.world.call(self.rng.choice(driving), lambda m, now: m.failed("blocked", now))
        return bool(driving)

    def cancel(self) -> bool:
        if self.tasks:
            name = self.rng.choice(self.tasks).name
            self.world.ask(cancel_request(name, f"cancel-{name}"))
        return bool(self.tasks)

    def submit(self) -> None:
        task = self._new_task()
        self.world.ask(submit_request(codec.encode(task), f"submit-{task.name}"))

    def _may_stop(self) -> bool:
        """Without storage, nothing is promised if a robot dies before the last is replaced."""
        processes = self.world.processes.values()
        if self.durable or not processes:
            return bool(processes)
        members = [
            process.member.membership for process in processes if process not in self._leaving
        ]
        replicas = [each.replica for each in members if each.replica]
        nodes = {replica.raft.node for replica in replicas}
        logs = [replica.raft.log for replica in replicas]
        return len({replica.ledger.fleet for replica in replicas}) == 1 and all(
            len(voters) > 1 and nodes.issuperset(voters)
            for log in logs
            for voters in (log.voters, log.configuration(log.commit)[0])
        )

    def _victim(self) -> Process:
        """The leader, as often as not."""
        processes = list(self.world.processes.values())
        leaders = [process for process in processes if process.member.membership.leadership]
        return self.rng.choice(leaders if leaders and self.rng.random() < 0.5 else processes)

    def _place(self) -> tuple[float, float]:
        return self.rng.uniform(0, _SIDE), self.rng.uniform(0, _SIDE)

    def _capabilities(self, chance: float) -> frozenset[str]:
        return frozenset(["lift"] if self.rng.random() < chance else [])

    def _new_task(self) -> Task:
        rng, kind = self.rng, self.rng.random()
        task = Task(
            f"t{len(self.tasks) + 1}",
            *self._place(),
            requires=self._capabilities(0.15),
            priority=rng.choice((0, 0, 0, 1)),
            robot=rng.choice(self.names) if kind < 0.1 else None,
            dwell=rng.choice((0.0, 0.0, 0.0, 0.5)),
            robots=2 if kind > 0.9 else 1,
        )
        self.tasks.append(task)
        return task
