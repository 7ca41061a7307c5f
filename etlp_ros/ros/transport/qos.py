"""Makes rclpy's QoS profiles, and finds one that suits several publishers."""

from collections.abc import Sequence

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from etlp_ros.formats.qos import Qos

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A reader gets the last message, however late it joins."""


def qos_profile(settings: Qos) -> QoSProfile:
    return QoSProfile(
        depth=settings.depth,
        reliability=ReliabilityPolicy[settings.reliability.upper()],
        durability=DurabilityPolicy[settings.durability.upper()],
    )


def deepened(qos: QoSProfile, least_depth: int) -> QoSProfile:
    """The same profile, with a queue of at least this many messages."""
    depth = max(qos.depth, least_depth)
    return QoSProfile(depth=depth, reliability=qos.reliability, durability=qos.durability)


def common_qos(offers: Sequence[QoSProfile]) -> Qos:
    """The strongest QoS that every one of these publishers can serve."""
    reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
    latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
    return Qos(
        "reliable" if reliable else "best_effort",
        "transient_local" if latched else "volatile",
        # Not every middleware tells a publisher's depth.
        max(offer.depth for offer in offers) or 10,
    )
