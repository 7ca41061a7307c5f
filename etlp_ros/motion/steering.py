"""The control law that keeps a body with mass on a path.

How it works: the robot aims at a point some way ahead on the path, and turns at the rate from
which it can just stop facing it. Its speed follows from one question: if this command were the
last, where would the base come to rest? It would go straight on for its timeout, and then brake.
So it may go only as fast as keeps that line near the path. That one rule slows it for a bend, for
a bad heading, and for the end of what it was cleared to, and for nothing else.
"""

import cmath
import math

from etlp_ros.motion.handling import SHARPEST_BEND, Handling, stoppable
from etlp_ros.motion.path import Path
from etlp_ros.motion.unicycle import Velocity
from etlp_ros.world.geometry import Pose

_WIDTH = 0.6
"""The share of the margin that the law uses. The rest is for what it does not foresee."""
_STRAIGHT = 0.02
"""In radians a second: a slower turn is as good as none."""


def steer(path: Path, pose: Pose, handling: Handling, pace: float, age: float) -> Velocity:
    """The command for a robot that was at `pose` `age` seconds ago, and drives at `pace`."""
    point, facing, stretch = complex(pose.x, pose.y), cmath.rect(1, pose.yaw), path.stretch
    delay = handling.delay + age
    horizon = handling.coast(handling.speed) + handling.speed * age
    lookahead = max(handling.coast(pace), 4 * handling.margin)
    to_stop = path.to_stop(point, 2 * horizon)
    along = stretch.local(point).real
    if handling.massless or to_stop <= min(lookahead, stretch.length - along + 1e-9):
        aim = stretch.end - point
        to_stop = abs(aim)
    else:
        aim = stretch.start + (along + lookahead) * stretch.direction - point
    error = cmath.phase(aim / facing)
    speed = min(handling.speed, stoppable(to_stop, 2 * delay, handling.acceleration))
    angular = 0.0 if handling.omni else turn(error, handling, age)
    if not handling.omni and abs(error) > SHARPEST_BEND:
        return Velocity(0.0, angular)
    if not handling.massless:
        # A base whose commands stop goes on turning too, so its line is between these two.
        blind = delay + handling.timeout
        swings = (error,) if handling.omni else (0.0, angular * blind)
        for swing in swings:
            heading = facing * cmath.rect(1, swing)
            reach = path.reach(point, heading, _WIDTH * handling.margin, horizon)
            speed = min(speed, stoppable(reach, blind, handling.acceleration))
    if handling.omni:
        return Velocity(speed * math.cos(error), 0.0, speed * math.sin(error))
    return Velocity(speed, angular)


def turn(error: float, handling: Handling, age: float) -> float:
    """The rate at which to turn through an angle."""
    rate = stoppable(abs(error), 2 * (handling.delay + age), handling.turn_acceleration)
    return math.copysign(min(rate, handling.turn_rate), error)


def cruise(path: Path, pose: Pose, handling: Handling, velocity: Velocity) -> float:
    """For how many seconds a body may go straight on, in place of being steered."""
    at_top_speed = handling.speed <= velocity.linear <= handling.speed + 1e-9
    if not at_top_speed or abs(velocity.angular) > _STRAIGHT:
        return 0.0
    point, facing = complex(pose.x, pose.y), cmath.rect(1, pose.yaw)
    metres, _ = path.stretch.exit(point, facing, _WIDTH * handling.margin / 2)
    return (metres - handling.coast(handling.speed)) / handling.speed
