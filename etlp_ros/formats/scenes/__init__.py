"""Scenarios and their maps, and the views of them in Gazebo and RViz."""
