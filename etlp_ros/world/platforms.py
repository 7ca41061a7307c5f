"""What each platform is and needs. Other code asks about these traits, and never about a name."""

from dataclasses import dataclass

PlatformName = str
"""A key of `PLATFORMS`."""


@dataclass(frozen=True)
class PlatformTraits:
    """The defaults describe a real vehicle that is given goals, and steers itself to them."""

    adapter: str
    """What builds its `Platform` from a `Mount`, as `module:name` under ros/platforms/."""
    driven_by_us: bool = False
    """Our driver steers it through `cmd_vel`. Traffic is then on by default."""
    simulated: bool = False
    """Its body starts at the robot's x and y, has no tf, and does an action by waiting."""
    built_in: bool = False
    """Its body and battery are simulated inside the robot's own process."""
    has_own_clock: bool = False
    """It moves by a simulator's /clock, which may be far from the stamps of its poses."""
    needs_watchdog: bool = False
    """Its base obeys the last `cmd_vel` for ever, so another process must stop it."""
    arrives_by_radius: bool = False
    """Nothing reports its arrival. A pose within `arrival_radius` of the goal counts as one."""
    uses_nav2: bool = False
    """It needs Nav2's actions, map and lifecycle services."""
    tries_tf: bool = False
    """Its pose is looked for in tf as well as on its topic, even with no `base_frame`."""
    pose_topic: str = "odom"
    """Where its pose comes from, unless the robot names a topic or a frame."""
    progress_timeout: float = 30.0
    """The seconds for which it may get no nearer to its goal, unless the scenario sets them."""


PLATFORMS = {
    "sim": PlatformTraits("driven:SimPlatform", driven_by_us=True, simulated=True, built_in=True),
    "topics": PlatformTraits("topics:make_platform", arrives_by_radius=True),
    "nav2": PlatformTraits(
        "nav2.platform:make_platform",
        uses_nav2=True,
        tries_tf=True,
        pose_topic="amcl_pose",
        # Nav2 gives up by itself, after recoveries that may take nearly three minutes.
        progress_timeout=180.0,
    ),
    "gazebo": PlatformTraits(
        "driven:WheeledPlatform",
        driven_by_us=True,
        simulated=True,
        has_own_clock=True,
        needs_watchdog=True,
    ),
    "cmd_vel": PlatformTraits("driven:WheeledPlatform", driven_by_us=True),
}
