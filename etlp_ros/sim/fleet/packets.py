"""One simulated robot's end of the agents' topics, as `PacketLink` is a real one's."""

from etlp_ros.agents.layout import Collector
from etlp_ros.agents.protocol import Packet
from etlp_ros.agents.wire import EpochId
from etlp_ros.fleet.effects import EpochOpened

_EPOCHS_HELD_BACK = 3


class PacketInbox:
    """Holds back the packets of an epoch that the robot has not opened, and may never."""

    def __init__(self) -> None:
        self.epoch: EpochId | None = None
        """The one that is open."""
        self._collector: Collector | None = None
        self._early: dict[EpochId, list[Packet]] = {}

    def open(self, opened: EpochOpened, robot: str) -> None:
        self.epoch, topology = opened.epoch, opened.topology
        self._collector = Collector(topology, opened.robots.index(robot)) if topology else None

    def is_ready(self, epoch: EpochId) -> bool:
        """Whether a packet of that epoch can be read now, with none before it."""
        return epoch == self.epoch and epoch not in self._early

    def hold_back(self, epoch: EpochId, packet: Packet) -> None:
        self._early.setdefault(epoch, []).append(packet)
        if len(self._early) > _EPOCHS_HELD_BACK:
            del self._early[next(iter(self._early))]

    def release(self) -> list[Packet]:
        return self._early.pop(self.epoch, []) if self.epoch else []

    def audible(self, packet: Packet) -> list[Packet]:
        """What the robot hears of it. In the agents layout, that is its agents' neighbours."""
        return self._collector.relay(packet) if self._collector else [packet]
