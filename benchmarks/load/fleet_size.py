"""How a simulated fleet's traffic at rest, and its answer to a death, depend on its size.

python -m benchmarks.load.fleet_size
"""

from collections import Counter
from statistics import mean

from etlp_ros.fleet.cluster.membership import Membership
from etlp_ros.fleet.effects import Effect, Send
from etlp_ros.fleet.operator.requests import submit_request
from etlp_ros.sim.fleet.world import World
from etlp_ros.world.model import Robot, Scenario

SIZES = (5, 20, 100)
ROLES = ("follower", "voter", "leader")
_SEEDS = 5
_REST = 6.0


def at_rest(size: int) -> dict[str, float]:
    """By role, the messages a second that reach one robot, whether or not they are for it."""
    world, received = _gathered(size, 0), Counter[str]()

    def count(sender: str, effect: Effect) -> None:
        assert isinstance(effect, Send)
        for name, process in world.processes.items():
            subscribed = effect.topic != "replies" or process.member.membership.hears_replies
            received[name] += subscribed and name != sender

    world.watch = count
    world.run(_REST)
    return {
        role: mean(received[name] for name in names) / _REST
        for role in ROLES
        if (names := _in_role(world, role))
    }


def death_to_goal(size: int, role: str, seed: int) -> float:
    """Seconds from the death of a robot on its way until another sets out for its task."""
    world = _gathered(size, seed)
    victim = _in_role(world, role)[-1]
    world.ask(submit_request({"x": world.machines[victim].body.x, "y": 50.0}))
    world.run(1 + world.rng.random())
    assert world.machines[victim].body.goal
    died = world.time
    world.kill(victim)
    assert world.run(60, lambda: any(p.body.goal for p in world.processes.values()))
    return world.time - died


def _gathered(size: int, seed: int) -> World:
    robots = tuple(Robot(f"r{n}", 10.0 * n, 0.0, drive="omni") for n in range(size))
    world = World(Scenario(robots, layout="compact"), seed, audited=False)
    for robot in robots:
        world.start(robot.name)
    members = [process.member.membership for process in world.processes.values()]
    assert world.run(120, lambda: all(member.at_work for member in members))
    world.run(2)
    return world


def _in_role(world: World, role: str) -> list[str]:
    return [name for name, each in world.processes.items() if _role(each.member.membership) == role]


def _role(membership: Membership) -> str:
    raft = membership.replica.raft
    if raft.role == "leader":
        return "leader"
    return "voter" if raft.node in raft.log.voters else "follower"


def main() -> None:
    print("| Robots | Follower | Other voter | Leader | Worst time from a death to the new goal |")
    print("|---|---|---|---|---|")
    for size in SIZES:
        rates = at_rest(size)
        worst = max(death_to_goal(size, role, seed) for role in rates for seed in range(_SEEDS))
        cells = (f"{rates[role]:.1f}" if role in rates else "none" for role in ROLES)
        print(f"| {size} | {' | '.join(cells)} | {worst:.2f} s |", flush=True)


if __name__ == "__main__":
    main()
