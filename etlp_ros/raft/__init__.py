"""Raft, after Diego Ongaro's "Consensus: Bridging Theory and Practice" (Stanford, 2014).

Chapters and sections that are cited here are of that dissertation. `node.py` has the roles and
elections, `replication.py` the leader's side of the log, and `log.py` the log itself.

A node does no I/O and reads no clock. Its caller gives it messages and the time, stores what
has changed, and only then sends what is in its outbox. A *beat* is the time between heartbeats.
"""
