layout: compact
places:
  - {name: plug, x: 0, y: 4, kind: charger}
  - {name: shelf, x: 3, y: 2}
robots:
  - {name: r1, x: 0, y: 0, speed: 1, radius: 0.3, range: 200, charge_time: 20, battery: 0.15}
  - {name: r2, x: 3, y: 0, speed: 1, radius: 0.3}
  - {name: r3, x: 6, y: 0, speed: 1, radius: 0.3}
tasks:
  - name: order
    steps:
      - {at: shelf, action: pick, dwell: 1}
      - {x: 20, y: 2, action: drop}
  - {name: facing, x: 9, y: 9, yaw: 0, after: [order]}
