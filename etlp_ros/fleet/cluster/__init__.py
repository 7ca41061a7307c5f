"""Who is in the fleet, who leads it, and how its log reaches every robot.

`Membership` is one robot's way in to all of this. It holds:

- a `Replica`, which is its Raft node and its copy of the ledger, once it has a fleet;
- a `Lobby`, of what it hears from robots and leaders outside that fleet;
- a `Joining`, which says hello until the robot is at work, and `founding.py` if no fleet runs;
- while it leads, a `Leadership`, with that term's `Leases`, `Voters` and `Announcer`.

A robot has three identities. Its *name* is for good. Its *process* is a number that is new at each
start. Its *node* is its Raft id, which lasts as long as its log does.
"""
