"""A stand-in for one robot's Nav2, with its topic names, types and QoS. It uses none of our code.

As in Nav2: a pose on `goal_pose` becomes a goal under a random id, an inactive server rejects it
in silence, a new goal is listed before the one that it replaces is aborted, ended goals stay
listed, and `amcl_pose` is latched and sent only on movement.

As a program it serves robots that drive by themselves, until it is interrupted:

    python test/support/nav2.py r1:0,0 r2:4,0 [--speed 5] [--abort r2]
"""

import argparse
import contextlib
import math
import uuid

import rclpy
from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_system_default

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PERIOD = 0.05


class Nav2StandIn:
    """Serves on a node in the robot's namespace. With no `speed`, the test ends each goal."""

    def __init__(self, node, x=0.0, y=0.0, *, speed=None, active=True, aborts=False):
        self.active = active
        self.aborts = aborts
        self.heard = []
        """The (x, y) of every pose on goal_pose, rejected or not."""
        self.goals = []
        """The GoalStatus of every goal that was accepted."""
        self.cancel_requests = []
        self._node = node
        self._target = None
        action = "navigate_to_pose/_action"
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self._statuses = node.create_publisher(GoalStatusArray, f"{action}/status", LATCHED)
        node.create_service(CancelGoal, f"{action}/cancel_goal", self._on_cancel)
        node.create_subscription(
            PoseStamped, "goal_pose", self._on_goal, qos_profile_system_default
        )
        if speed:
            node.create_timer(PERIOD, lambda: self._advance(speed * PERIOD))
        self.move_to(x, y)

    @property
    def statuses(self):
        return [goal.status for goal in self.goals]

    def move_to(self, x, y):
        self.position = (float(x), float(y))
        message = PoseWithCovarianceStamped()
        message.header.frame_id = "map"
        message.pose.pose.position.x, message.pose.pose.position.y = self.position
        self._poses.publish(message)

    def accept(self, x, y):
        """Start a goal, as any client of the action can."""
        replaced = self._running()
        goal = GoalStatus()
        goal.goal_info.goal_id.uuid = list(uuid.uuid4().bytes)
        goal.goal_info.stamp = self._node.get_clock().now().to_msg()
        self.goals.append(goal)
        self._target = (x, y)
        self._set(goal, GoalStatus.STATUS_ACCEPTED)
        self._set(goal, GoalStatus.STATUS_EXECUTING)
        if replaced:
            self._set(replaced, GoalStatus.STATUS_ABORTED)

    def succeed(self):
        self.move_to(*self._target)
        self._set(self._running(), GoalStatus.STATUS_SUCCEEDED)

    def abort(self):
        self._set(self._running(), GoalStatus.STATUS_ABORTED)

    def cancel(self):
        goal = self._running()
        self._set(goal, GoalStatus.STATUS_CANCELING)
        self._set(goal, GoalStatus.STATUS_CANCELED)

    def _running(self):
        return next((g for g in self.goals if g.status == GoalStatus.STATUS_EXECUTING), None)

    def _set(self, goal, status):
        goal.status = status
        self._statuses.publish(GoalStatusArray(status_list=self.goals))

    def _on_goal(self, message):
        self.heard.append((message.pose.position.x, message.pose.position.y))
        if self.active:
            self.accept(*self.heard[-1])

    def _on_cancel(self, request, response):
        wanted = bytes(request.goal_info.goal_id.uuid)
        self.cancel_requests.append(wanted)
        goal = self._running()
        if goal and wanted in (bytes(16), bytes(goal.goal_info.goal_id.uuid)):
            response.goals_canceling = [goal.goal_info]
            self.cancel()
        else:
            response.return_code = CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID
        return response

    def _advance(self, step):
        if not self._running():
            return
        remaining = math.dist(self.position, self._target)
        if self.aborts:
            self.abort()
        elif remaining <= step:
            self.succeed()
        else:
            pairs = zip(self.position, self._target, strict=True)
            self.move_to(*(here + (there - here) * step / remaining for here, there in pairs))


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
