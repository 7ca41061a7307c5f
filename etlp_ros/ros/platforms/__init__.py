"""Where a robot's pose comes from, and how its goal reaches whatever drives it."""
