layout: compact
map: hall.map
places:
  - {name: plug, x: 1, y: 4, kind: charger}
  - {name: shelf, x: 3, y: 2}
zones:
  - {name: bridge, corners: [[6, -1], [12, -1], [12, 8], [6, 8]], max_robots: 1}
robots:
  - {name: r1, x: 1, y: 1, speed: 1, radius: 0.3, range: 200, charge_time: 200, battery: 0.15}
  - {name: r2, x: 3, y: 1, speed: 1, radius: 0.3}
  - {name: r3, x: 15, y: 5, speed: 1, radius: 0.3}
tasks:
  - name: order
    steps:
      - {at: shelf, action: pick, dwell: 1}
      - {x: 20, y: 2, action: drop}
  - {name: back, x: 4, y: 5, robot: r3, after: [order]}
