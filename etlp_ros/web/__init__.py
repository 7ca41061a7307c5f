"""The HTTP API and the page, for a live fleet or a bag. Only `live` needs ROS."""
