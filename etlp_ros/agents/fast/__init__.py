"""The default method for assignments. docs/methods.md describes it.

Unequal counts need no special case: idling is a column that the spare robots must fill. Ties leave
x fractional, so it is rounded by a matching on the awake brokers, which never sees a cost. Where
all robots want the same tasks, as from a depot, the brokers that wake by sample price the rest.

In the `agents` layout, task j's virtual agent is on robot j mod R, and broadcasts its price in the
second half of a round of the flow. In the exchange, prices follow from the bids, and are not sent.
Noise perturbs only x and the prices, so it costs rounds, and never the certificate.
"""

from etlp_ros.agents.fast.host import FastRobot
from etlp_ros.agents.fast.replay import Round, replay

__all__ = ["FastRobot", "Round", "replay"]
