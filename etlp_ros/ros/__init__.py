"""Nodes, topics, platforms and the deployment plan. Only this package imports rclpy."""
