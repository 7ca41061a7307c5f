"""Raft, after Diego Ongaro's "Consensus: Bridging Theory and Practice" (Stanford, 2014).

A node does no I/O and reads no clock. Its caller gives it messages and the time, stores what
has changed, and only then sends what is in its outbox.
"""
