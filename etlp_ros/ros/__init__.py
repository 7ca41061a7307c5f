"""Nodes, topics, QoS, platforms and the deployment plan. Only this package imports rclpy."""
