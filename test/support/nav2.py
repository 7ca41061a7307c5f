"""A stand-in for one robot's Nav2, with its names, types and QoS. It uses none of our code.

It has each of these habits of Nav2 1.3.10:

- A pose on `goal_pose` becomes a goal under a random id. An inactive server rejects it in silence.
- A new goal is listed before the one that it replaces is aborted, and ended goals stay listed.
- After a new goal the robot drives on to the old one for a while. If it gets there, the *new* goal
  has succeeded.
- A cancel takes time, and a goal that comes meanwhile is aborted.
- It stops short of a goal, and then turns to the goal's heading. Beside a wall, that is a success.
- It aborts its goal when it is paused, and a path on which somebody stands.
- Its navigator may abort a goal and leave its controller driving: see `time_out`.
- It looks for the robot only near the start of a path, and aborts one that it is not near.
- At a path's end it may stand and report nothing, until it gets a new path: see `hangs_at_ends`.
- `amcl_pose` is latched, and sent only on movement.

Where `nav2_msgs` can be imported, it also serves `NavigateToPose` and `FollowPath`. As a program it
serves robots that drive by themselves, until it is interrupted:

    python test/support/nav2.py r1:0,0 r2:4,0 [--speed 5] [--abort r2]
"""

import argparse
import cmath
import contextlib
import math
import uuid
from itertools import accumulate, pairwise

import rclpy
from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from lifecycle_msgs.srv import GetState
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_system_default

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PERIOD = 0.05
CANCEL_STEPS = 4
REPLAN_METRES = 0.5
STOPS_SHORT = 0.2
YAW_TOLERANCE = 0.25
PERSON_DISTANCE = 0.6
INVALID_PATH, PATIENCE_EXCEEDED = 103, 104
COSTMAP_REACH = 1.5
ACTIVE = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)


def point_of(pose):
    return complex(pose.position.x, pose.position.y)


def yaw_of(pose):
    return 2 * math.atan2(pose.orientation.z, pose.orientation.w)


class Server:
    """One action. `on_goal` gets the goal message of each goal that it takes."""

    def __init__(self, nav2, node, name, action, on_goal):
        self.goals = []
        """The GoalStatus of every goal that was accepted."""
        self._nav2, self._node, self._on_goal = nav2, node, on_goal
        self._codes, self._cancel_steps = {}, 0
        self._statuses = node.create_publisher(GoalStatusArray, f"{name}/_action/status", LATCHED)
        node.create_service(CancelGoal, f"{name}/_action/cancel_goal", self._on_cancel)
        if action:
            kinds = action.Impl
            node.create_service(kinds.SendGoalService, f"{name}/_action/send_goal", self._on_send)
            node.create_service(kinds.GetResultService, f"{name}/_action/get_result", self._result)

    def having(self, *statuses):
        return [goal for goal in self.goals if goal.status in statuses]

    def accept(self, goal_id=None):
        replaced = self.having(GoalStatus.STATUS_EXECUTING)
        goal = GoalStatus()
        goal.goal_info.goal_id.uuid = list(goal_id or uuid.uuid4().bytes)
        goal.goal_info.stamp = self._node.get_clock().now().to_msg()
        self.goals.append(goal)
        self._set([goal], GoalStatus.STATUS_EXECUTING)
        self._set(replaced, GoalStatus.STATUS_ABORTED)

    def end(self, status, code=0):
        goals = self.having(GoalStatus.STATUS_EXECUTING)
        self._codes.update((bytes(goal.goal_info.goal_id.uuid), code) for goal in goals)
        self._set(goals, status)

    def cancel(self):
        self._cancel_steps = CANCEL_STEPS
        self.end(GoalStatus.STATUS_CANCELING)

    def step(self):
        if cancelling := self.having(GoalStatus.STATUS_CANCELING):
            self._cancel_steps -= 1
            if self._cancel_steps <= 0:
                self._set(cancelling, GoalStatus.STATUS_CANCELED)
                self.end(GoalStatus.STATUS_ABORTED)

    def _set(self, goals, status):
        for goal in goals:
            goal.status = status
            self._statuses.publish(GoalStatusArray(status_list=self.goals))

    def _on_send(self, request, response):
        response.accepted = self._on_goal(request.goal, bytes(request.goal_id.uuid))
        return response

    def _result(self, request, response):
        response.result.error_code = self._codes.get(bytes(request.goal_id.uuid), 0)
        return response

    def _on_cancel(self, request, response):
        wanted = bytes(request.goal_info.goal_id.uuid)
        self._nav2.cancel_requests.append(wanted)
        for goal in self.having(GoalStatus.STATUS_EXECUTING):
            if wanted in (bytes(16), bytes(goal.goal_info.goal_id.uuid)):
                response.goals_canceling = [goal.goal_info]
                self.cancel()
                return response
        response.return_code = CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID
        return response


class Nav2StandIn:
    """Serves on a node in the robot's namespace. With no `speed`, the test ends each goal.

    Without `lifecycle`, only its rejections show that it is not `active`.
    """

    def __init__(
        self, node, x=0.0, y=0.0, *, speed=None, active=True, aborts=False, lifecycle=True
    ):
        self.active, self.aborts, self.speed = active, aborts, speed
        self.stops_short = STOPS_SHORT
        self.hangs_at_ends = False
        self._hanging = False
        self.person = None
        """The (x, y) of somebody whom only the controller sees."""
        self.heard = []
        """The (x, y) of every goal, rejected or not."""
        self.cancel_requests = []
        self.yaw = 0.0
        self.turned_at_goals = 0.0
        """In radians."""
        self.halts = 0
        """How often it has come to a goal, or to the end of a path."""
        self._way, self._end_yaw = [], 0.0
        self._next_goal, self._replan_in = None, 0.0
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        try:
            from nav2_msgs.action import FollowPath, NavigateToPose
        except ImportError:
            FollowPath = NavigateToPose = None
        self.navigator = Server(self, node, "navigate_to_pose", NavigateToPose, self._on_goal)
        self.controller = Server(self, node, "follow_path", FollowPath, self._on_path)
        node.create_subscription(
            PoseStamped, "goal_pose", self._on_pose, qos_profile_system_default
        )
        for name in ("bt_navigator", "controller_server") if lifecycle else ():
            node.create_service(GetState, f"{name}/get_state", self._tell_state)
        node.create_timer(PERIOD, self._step)
        self.move_to(x, y)

    @property
    def statuses(self):
        return [goal.status for goal in self.navigator.goals]

    @property
    def busy(self):
        return bool(self.navigator.having(*ACTIVE) or self.controller.having(*ACTIVE))

    def move_to(self, x, y):
        self.position = (float(x), float(y))
        message = PoseWithCovarianceStamped()
        message.header.frame_id = "map"
        pose = message.pose.pose
        pose.position.x, pose.position.y = self.position
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        self._poses.publish(message)

    def accept(self, x, y, yaw=0.0, goal_id=None):
        """Start a goal, as any client of the action can."""
        self._next_goal = complex(x, y), yaw
        replacing = self.navigator.having(GoalStatus.STATUS_EXECUTING)
        self._replan_in = (self._replan_in or REPLAN_METRES) if replacing else 0.0
        self._replan()
        self.navigator.accept(goal_id)

    def succeed(self):
        """At the last goal."""
        self._replan_in = 0.0
        self._replan()
        self.move_to(self._way[-1].real, self._way[-1].imag)
        self.claim_success()

    def claim_success(self):
        """Wherever the robot is."""
        self.navigator.end(GoalStatus.STATUS_SUCCEEDED)

    def abort(self, code=208):
        self.navigator.end(GoalStatus.STATUS_ABORTED, code)

    def time_out(self):
        self.controller.accept()
        self.abort(code=0)

    def cancel(self):
        self.navigator.cancel()

    def pause(self):
        self.active = False
        for server in (self.navigator, self.controller):
            server.end(GoalStatus.STATUS_ABORTED)

    def _tell_state(self, request, response):
        response.current_state.id = 3 if self.active else 2
        response.current_state.label = "active" if self.active else "inactive"
        return response

    def _on_pose(self, message, goal_id=None):
        point = point_of(message.pose)
        self.heard.append((point.real, point.imag))
        if self.active:
            self.accept(point.real, point.imag, yaw_of(message.pose), goal_id)
        return self.active

    def _on_goal(self, goal, goal_id):
        return self._on_pose(goal.pose, goal_id)

    def _on_path(self, goal, goal_id):
        if self.active:
            way, here = [point_of(each.pose) for each in goal.path.poses], complex(*self.position)
            along = accumulate((abs(b - a) for a, b in pairwise(way)), initial=0.0)
            searched = [n for n, metres in enumerate(along) if metres <= COSTMAP_REACH]
            nearest = min(searched, key=lambda n: abs(way[n] - here))
            self._way, self._end_yaw = way[nearest:], yaw_of(goal.path.poses[-1].pose)
            self._hanging = self.hangs_at_ends and abs(way[-1] - here) > self.stops_short + 0.01
            self.controller.accept(goal_id)
            if abs(way[nearest] - here) > COSTMAP_REACH:
                self.controller.end(GoalStatus.STATUS_ABORTED, INVALID_PATH)
        return self.active

    def _replan(self):
        if self._next_goal and self._replan_in <= 0:
            point, self._end_yaw = self._next_goal
            self._way, self._next_goal, self._replan_in = [point], None, 0.0

    def _step(self):
        for server in (self.navigator, self.controller):
            server.step()
            driving = server.having(GoalStatus.STATUS_EXECUTING)
            if self.speed and driving and not server.having(GoalStatus.STATUS_CANCELING):
                self._drive(server, self.speed * PERIOD)

    def _drive(self, server, metres):
        here = complex(*self.position)
        if self.aborts:
            self.abort()
        elif abs(self._way[-1] - here) <= self.stops_short + 1e-9:
            if not self._hanging:
                self._come_to_rest(server)
        elif self._is_blocked(here):
            server.end(GoalStatus.STATUS_ABORTED, PATIENCE_EXCEEDED)
        else:
            while len(self._way) > 1 and abs(self._way[0] - here) < max(metres, 0.2):
                del self._way[0]
            onward = self._way[0] - here
            metres = min(metres, abs(self._way[-1] - here) - self.stops_short, abs(onward))
            self.yaw = cmath.phase(onward)
            there = here + cmath.rect(metres, self.yaw)
            self.move_to(there.real, there.imag)
            self._replan_in -= metres
            self._replan()

    def _is_blocked(self, here):
        if self.person is None:
            return False
        ahead = (point for point in self._way if abs(point - here) < 0.3)
        return any(abs(point - complex(*self.person)) < PERSON_DISTANCE for point in ahead)

    def _come_to_rest(self, server):
        if (turn := abs(math.remainder(self._end_yaw - self.yaw, math.tau))) > YAW_TOLERANCE:
            self.turned_at_goals += turn
            self.yaw = self._end_yaw
            self.move_to(*self.position)
        self.halts += 1
        server.end(GoalStatus.STATUS_SUCCEEDED)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("robots", nargs="+", metavar="NAMESPACE:X,Y")
    parser.add_argument("--speed", type=float, default=5.0)
    parser.add_argument("--abort", action="append", default=[], help="gives up on every goal")
    arguments = parser.parse_args()
    rclpy.init(args=[])
    executor = SingleThreadedExecutor()
    for robot in arguments.robots:
        name, place = robot.split(":")
        node = rclpy.create_node("bt_navigator", namespace=name)
        x, y = map(float, place.split(","))
        Nav2StandIn(node, x, y, speed=arguments.speed, aborts=name in arguments.abort)
        executor.add_node(node)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        executor.spin()


if __name__ == "__main__":
    main()
