"""Builds `tf2_msgs`, for programs that run outside pytest."""

from support import interfaces


def build(folder):
    interfaces.build("tf2_msgs", folder)
