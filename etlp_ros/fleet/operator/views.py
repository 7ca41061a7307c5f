"""What one robot tells people: the fleet's status, its own diagnostics, and its sightings."""

from typing import Any

from etlp_ros.fleet.cluster.membership import Membership
from etlp_ros.fleet.operator import status
from etlp_ros.fleet.operator.notices import Notices
from etlp_ros.fleet.readiness import Readiness
from etlp_ros.fleet.work.clock import FleetClock
from etlp_ros.fleet.work.work import Work
from etlp_ros.protocol.sightings import Sighting
from etlp_ros.world.geometry import Pose
from etlp_ros.world.model import Robot


class Views:
    def __init__(
        self,
        robot: Robot,
        membership: Membership,
        work: Work,
        notices: Notices,
        readiness: Readiness,
        clock: FleetClock,
    ) -> None:
        self._robot = robot
        self._membership = membership
        self._work = work
        self._notices = notices
        self._readiness = readiness
        self._clock = clock

    def status(self, now: float) -> dict[str, Any]:
        """The fleet, as far as this robot knows."""
        membership = self._membership
        ledger = membership.ledger
        scenario = self._work.scenario
        awaited = membership.awaited(now)
        majority = membership.leader is not None
        guests = membership.lobby.guests(now)
        unaware = membership.leadership.unaware_of_pause(now) if membership.leadership else set()
        return {
            "robots": status.robot_rows(
                scenario, ledger, guests, membership.fully_joined(), unaware
            ),
            "tasks": status.task_rows(scenario, ledger, self._clock.time),
            "places": status.place_rows(scenario, ledger),
            "time": self._clock.time if ledger else None,
            "paused": bool(ledger and ledger.fleet_paused),
            "levels": scenario.building.level_names,
            "alarm": bool(ledger and ledger.alarm),
            "closed": status.closed_rows(ledger),
            "gathered": ledger is not None,
            "missing": awaited.missing,
            "without_pose": awaited.without_pose,
            "majority": majority,
            "settled": bool(ledger and ledger.settled and majority and membership.at_work),
            "leader": membership.leader_name if majority else None,
            "lease": ledger.lease if ledger else None,
            "problems": self._notices.problems(now),
        }

    def summary(self, now: float) -> dict[str, Any]:
        """This robot, for diagnostics."""
        membership = self._membership
        replica = membership.replica
        ledger = membership.ledger
        awaited = membership.awaited(now)
        task = self._work.worker.task
        pose_problem = self._work.navigator.stale_pose_cause
        return {
            "state": self._state(),
            "task": task.name if task else None,
            "level": self._work.level.name,
            "role": replica.raft.role if replica else None,
            "leader": None if membership.leader is None else membership.leader_name,
            "term": replica.raft.term if replica else None,
            "epoch": [ledger.fleet, ledger.epochs] if ledger else None,
            "solving": self._work.solver.epoch is not None,
            "missing": awaited.missing,
            "without_pose": awaited.without_pose,
            "problems": [*self._notices.problems(now), *filter(None, [pose_problem])],
            **status.path_and_waits(ledger, self._robot.name),
        }

    def sighting(self, pose: Pose | None, battery: float | None) -> Sighting:
        """This robot, for dashboards. Lengths are rounded to centimetres."""
        ledger = self._membership.ledger
        me = self._membership.record
        state = self._state()
        if ledger and me and self._membership.at_work:
            is_recalled = me.itinerary.stage == "recalled"
            state = "stopping" if is_recalled else status.work_state(ledger, me)
        way = status.path_and_waits(ledger, self._robot.name)
        return Sighting(
            self._robot.name,
            (round(pose.x, 2), round(pose.y, 2), round(pose.yaw, 2)) if pose else None,
            self._robot.radius,
            state if pose else "no_pose",
            battery and round(battery, 2),
            tuple((round(x, 2), round(y, 2)) for x, y in way["path"]),
            tuple(way["waiting_for"]),
            me.task if me else None,
            self._clock.time if ledger else None,
            self._work.level.name,
            way["waiting_at"],
        )

    def _state(self) -> str:
        """What this robot is doing, in one word."""
        membership = self._membership
        ledger = membership.ledger
        me = membership.record
        if self._readiness.leaving:
            return "leaving"
        if ledger is None:
            return "gathering"
        if me and me.presence == "retired":
            return "retired"
        if not membership.at_work:
            return "no_majority" if membership.adrift else "joining"
        is_held = ledger.alarm or self._robot.name in ledger.paused
        if me and (me.task is None or is_held or me.pose_fault == "blocked"):
            return status.work_state(ledger, me)
        return self._work.worker.task_state
