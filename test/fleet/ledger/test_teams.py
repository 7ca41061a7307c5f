from etlp_ros.world.model import Robot, Scenario
from support.fleet import Fleet


def test_a_team_task_that_waits_idles_only_the_robots_that_could_join_it():
    lift = frozenset(["lift"])
    robots = [
        Robot(f"r{n}", 2.0 * n, 0.0, speed=1.0, capabilities=lift if n < 2 else frozenset())
        for n in range(10)
    ]
    fleet = Fleet(Scenario(tuple(robots), layout="compact"))
    fleet.submit("long", 0, 1, robot="r0", dwell=60)
    fleet.run(3)
    fleet.submit("heavy", 5, 5, requires=["lift"], robots=2)
    for number in range(3):
        fleet.submit(f"near{number}", 2, 1 + number / 2)
        fleet.wait(lambda done=number + 1: len(fleet.done()) == done)
    for number in range(8):
        fleet.submit(f"job{number}", 4 + 2 * number, 1)
    fleet.wait(lambda: len(fleet.done()) == 11, 10)
    fleet.wait(lambda: ("heavy", "r0") in fleet.done())
