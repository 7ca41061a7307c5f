# Six robots carry ten orders from a warehouse's racks to its benches, and keep clear of each other.
# Only the two forklifts can move pallets, and the last order is urgent. This is `make demo`.
#   etlp run config/demo.yaml --until done
#   etlp simulate config/demo.yaml
map: maps/warehouse.yaml
cost: time
layout: compact
places:
  - {name: a1, x: 7.0, y: 9.5}
  - {name: a2, x: 10.0, y: 9.5}
  - {name: a3, x: 14.5, y: 9.5}
  - {name: a4, x: 17.5, y: 9.5}
  - {name: b1, x: 6.5, y: 6.5}
  - {name: b2, x: 9.5, y: 6.5}
  - {name: b3, x: 14.5, y: 6.5}
  - {name: b4, x: 17.5, y: 6.5}
  - {name: top, x: 14.0, y: 12.5}
  - {name: bench_1, x: 7.0, y: 2.4, yaw: -1.57}
  - {name: bench_2, x: 12.0, y: 2.4, yaw: -1.57}
  - {name: bench_3, x: 17.0, y: 2.4, yaw: -1.57}
  - {name: dock, x: 22.6, y: 3.9}
  - {name: bay_1, x: 1.5, y: 7.5, kind: parking}
  - {name: bay_2, x: 1.5, y: 5.5, kind: parking}
  - {name: bay_3, x: 1.5, y: 3.5, kind: parking}
  - {name: bay_4, x: 1.5, y: 1.5, kind: parking}
  - {name: bay_5, x: 22.8, y: 7.2, yaw: 3.14, kind: parking}
  - {name: bay_6, x: 22.8, y: 1.4, yaw: 3.14, kind: parking}
robots:
  - {name: ada, at: bay_1, speed: 1.4, radius: 0.35, drive: omni}
  - {name: bo, at: bay_2, speed: 1.4, radius: 0.35, drive: omni}
  - {name: cy, at: bay_3, speed: 1.4, radius: 0.35, drive: omni}
  - {name: di, at: bay_4, speed: 1.4, radius: 0.35, drive: omni}
  - {name: fork_1, at: bay_5, speed: 1.4, radius: 0.5, capabilities: [lift]}
  - {name: fork_2, at: bay_6, speed: 1.4, radius: 0.5, capabilities: [lift]}
tasks:
  - {name: order_1, steps: [{at: a1, action: pick, dwell: 1}, {at: bench_2, action: drop}]}
  - {name: order_2, steps: [{at: a2, action: pick, dwell: 1}, {at: bench_1, action: drop}]}
  - {name: order_3, steps: [{at: b1, action: pick, dwell: 1}, {at: bench_2, action: drop}]}
  - {name: order_4, steps: [{at: b2, action: pick, dwell: 1}, {at: bench_3, action: drop}]}
  - {name: order_5, steps: [{at: b3, action: pick, dwell: 1}, {at: bench_1, action: drop}]}
  - {name: order_6, steps: [{at: a3, action: pick, dwell: 1}, {at: bench_3, action: drop}]}
  - name: pallet_1
    requires: [lift]
    steps: [{at: a4, action: lift, dwell: 2}, {at: dock, action: lower}]
  - name: pallet_2
    requires: [lift]
    steps: [{at: b4, action: lift, dwell: 2}, {at: dock, action: lower}]
  - name: pallet_3
    requires: [lift]
    steps: [{at: dock, action: lift, dwell: 2}, {at: top, action: lower}]
  - name: rush
    priority: 1
    not_before: 15
    steps: [{at: b2, action: pick, dwell: 1}, {at: bench_2, action: drop}]
