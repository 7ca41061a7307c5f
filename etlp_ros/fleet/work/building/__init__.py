"""This robot's dealings with a building: its level, and the doors and lifts on its way.

| Module | Job |
|---|---|
| `level.py` | Knows which level the robot is on, and has it load that level's map |
| `calls.py` | Asks devices to open, hears what they say, and gives them back |
| `gates.py` | Decides which devices a plan needs just now, and whether the robot may pass |
| `watch.py` | On the leader, notes faulty devices, and gives back those of absent robots |
"""
