layout: compact
places:
  - {name: plug, x: 0, y: 4, kind: charger}
  - {name: bay, x: 6, y: 4, kind: parking}
  - {name: shelf, x: 3, y: 2}
robots:
  - {name: r1, x: 0, y: 0, speed: 1, radius: 0.3, range: 200, charge_time: 20, battery: 0.15}
  - {name: r2, x: 3, y: 0, speed: 1, radius: 0.3, drive: omni}
  - {name: r3, x: 6, y: 0, speed: 1, radius: 0.3, drive: omni}
tasks:
  - {name: look, x: 6, y: 1}
  - name: order
    deadline: 100
    steps:
      - {at: shelf, action: pick, args: {sku: A17}, dwell: 1}
      - {x: 20, y: 2, action: drop}
  - {name: sweep, at: shelf, after: [order]}
  - {name: later, x: 1, y: 1, not_before: 40}
