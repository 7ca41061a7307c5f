"""Transforms for tf, with a position as a complex number."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped

from support.nav2 import LATCHED


def link(parent, child, point=0j, yaw=0.0, stamp=None):
    message, point = TransformStamped(child_frame_id=child), complex(point)
    message.header.frame_id, message.header.stamp = parent, stamp or Time()
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y, turn.z, turn.w = point.real, point.imag, math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def broadcaster(node, kind, topic):
    publisher = node.create_publisher(kind, topic, LATCHED if topic.endswith("static") else 10)
    return lambda *links: publisher.publish(kind(transforms=links))
