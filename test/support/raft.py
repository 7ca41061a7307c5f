"""A few Raft nodes on a network that delivers at once, except over links that are cut."""

import random

from etlp_ros.fleet.ledger.commands import Cancel
from etlp_ros.raft.log import RaftLog
from etlp_ros.raft.messages import Entry, Snapshot
from etlp_ros.raft.node import Raft


def command(text):
    return (Cancel(text, text),)


def node(number, voters=(1, 2, 3), terms=(), term=None, seed=0):
    """A follower whose log has an entry of each given term. Its heartbeat is one second."""
    log = RaftLog(Snapshot(0, 0, tuple(voters), None))
    for each in terms:
        log.append(Entry(each))
    term = max(terms, default=0) if term is None else term

    def snapshot():
        return log.snapshot(log.commit, "state")

    rng = random.Random(100 * seed + number)
    return Raft(number, log, snapshot, beat=1.0, rng=rng, now=0.0, term=term)


def sent(raft):
    messages = [message for _, message in raft.outbox]
    raft.outbox.clear()
    return messages


def terms(raft):
    return [entry.term for entry in raft.log.after(raft.log.base_index)]


class Cluster:
    def __init__(self, size=3, seed=0, nodes=None):
        voters = range(1, size + 1)
        nodes = nodes or [node(number, voters, seed=seed) for number in voters]
        self.nodes = {raft.node: raft for raft in nodes}
        self.now = 0.0
        self.cuts = set()
        self.traffic = []

    def __getitem__(self, number):
        return self.nodes[number]

    def isolate(self, *side):
        rest = self.nodes.keys() - set(side)
        self.cuts |= {pair for a in side for b in rest for pair in ((a, b), (b, a))}

    def deliver(self):
        while True:
            for raft in self.nodes.values():
                raft.flush(self.now)
            mail = [(raft.node, *item) for raft in self.nodes.values() for item in raft.outbox]
            if not mail:
                return
            for raft in self.nodes.values():
                raft.outbox.clear()
            for sender, to, message in mail:
                self.traffic.append(message)
                for number, raft in self.nodes.items():
                    if (
                        number != sender
                        and to in (None, number)
                        and (sender, number) not in self.cuts
                    ):
                        raft.step(sender, message, self.now)

    def run(self, beats):
        end = self.now + beats
        while (due := min(raft.wake_at for raft in self.nodes.values())) <= end:
            self.now = max(self.now, due)
            for raft in self.nodes.values():
                raft.tick(self.now)
            self.deliver()
        self.now = end

    def elect(self, number):
        """Let this node alone time out."""
        self.now += 10
        self[number].tick(self.now)
        self.deliver()
        return self[number]

    def propose(self, number, text):
        self[number].propose(command(text), self.now)
        self.deliver()

    def leaders(self):
        return [raft for raft in self.nodes.values() if raft.role == "leader"]
