# Two Nav2 robots, under the namespaces /robot1 and /robot2, in Nav2's TurtleBot 3 sandbox.
# docs/robots.md has the commands.
platform: nav2
frame_id: map
robots:
  - {name: robot1}
  - {name: robot2}
tasks:
  - {name: north, x: 0.55, y: 1.7, yaw: 1.57}
  - {name: south, x: -0.55, y: -1.7, yaw: -1.57}
  - {name: east, x: 1.8, y: 0.55}
