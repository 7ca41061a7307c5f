"""ROS bags, and the records that ours hold besides the fleet's traffic."""
