"""The nodes of one host's brokers and virtual agents, in the agents layout."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from etlp_ros.agents import wire
from etlp_ros.agents.protocol import Agent
from etlp_ros.formats.bags import cdr
from etlp_ros.protocol import topics
from etlp_ros.ros.transport.endpoints import Reader, Writer
from etlp_ros.ros.transport.inbox import Inbox
from etlp_ros.ros.transport.runtime import Runtime

OnState = Callable[[str, wire.EpochId, wire.State], None]


class AgentNodes:
    """A node per agent, on its constraints' topics. Nodes cost discovery time, so they are kept."""

    def __init__(self, runtime: Runtime, host: str, inbox: Inbox, on_state: OnState) -> None:
        self._runtime = runtime
        self._host = host
        self._inbox = inbox
        self._on_state = on_state
        self._nodes: dict[str, Node] = {}
        self._publishers: dict[tuple[str, str], Writer] = {}
        self._heard: set[str] = set()

    def add(self, agent: Agent) -> None:
        if agent.name not in self._nodes:
            self._nodes[agent.name] = self._runtime.node(agent.name, under=self._host)
        node = self._nodes[agent.name]
        qos = self._runtime.qos("constraints")
        for constraint in agent.constraints:
            if (agent.name, constraint) in self._publishers:
                continue
            topic = topics.absolute(self._runtime.namespace, topics.constraint(constraint))
            publisher = self._runtime.links.writer(node, Float64MultiArray, topic, qos)
            self._publishers[agent.name, constraint] = publisher
            # A host's agents share one copy of the held values, so one reader passes each on.
            if constraint in self._heard:
                Reader(node, Float64MultiArray, topic, qos, _ignore)
            else:
                self._heard.add(constraint)
                handle = partial(self._hear, constraint)
                self._inbox.raw(node, Float64MultiArray, topic, qos, handle)

    def publish(self, agent: Agent, epoch: wire.EpochId, state: wire.State) -> None:
        raw = cdr.pack_floats(wire.encode_state(epoch, state))
        for constraint in agent.constraints:
            self._publishers[agent.name, constraint].publish(raw)

    def _hear(self, constraint: str, raw: bytes) -> None:
        self._on_state(constraint, *wire.decode_state(cdr.unpack_floats(raw)))


def _ignore(raw: bytes) -> None:
    pass
