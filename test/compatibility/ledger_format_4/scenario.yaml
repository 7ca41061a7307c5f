layout: compact
levels:
  - {name: L1, map: hall.map}
  - {name: L2, map: hall.map}
doors:
  - {name: gate, level: L2, ends: [[22, 0], [22, 2]]}
lifts:
  - {name: east, x: 18, y: 5, size: [2, 2], levels: [L1, L2]}
places:
  - {name: plug, level: L1, x: 1, y: 4, kind: charger}
  - {name: shelf, level: L1, x: 3, y: 2}
zones:
  - {name: bridge, level: L1, corners: [[6, -1], [12, -1], [12, 8], [6, 8]], max_robots: 1}
robots:
  - {name: r1, level: L1, x: 1, y: 1, speed: 1, radius: 0.3, range: 200, charge_time: 200, battery: 0.15}
  - {name: r2, level: L1, x: 3, y: 1, speed: 1, radius: 0.3}
  - {name: r3, level: L2, x: 15, y: 5, speed: 1, radius: 0.3}
tasks:
  - name: order
    steps:
      - {at: shelf, action: pick, dwell: 1}
      - {level: L2, x: 20, y: 2, action: drop}
  - {name: back, level: L1, x: 4, y: 5, robot: r3, after: [order]}
