"""The state that the fleet agrees on, and the commands that change it.

ledger.py, records.py and itinerary.py hold the state, and commands.py what the log may contain.
transitions.py applies an entry of the log, by calling the rules in the folder for each subject.
Those rules make their changes through a `Change`, which collects the entry's events.
"""
