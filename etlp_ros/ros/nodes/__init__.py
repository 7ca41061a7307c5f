"""The processes that a plan starts, and their nodes. Start at robot_node.py."""
