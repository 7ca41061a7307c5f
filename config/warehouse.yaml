# Six robots clear fourteen jobs in a warehouse, by the shortest paths around its racks.
# Only the two forklifts can move pallets, and the spill is urgent.
#   etlp run config/warehouse.yaml --until done
map: maps/warehouse.yaml
cost: path
layout: compact
robots:
  - {name: ada, x: 1.5, y: 7.5, speed: 1.8, radius: 0.35}
  - {name: bo, x: 1.5, y: 4.5, speed: 1.8, radius: 0.35}
  - {name: cy, x: 1.5, y: 1.5, speed: 1.8, radius: 0.35}
  - {name: di, x: 14.5, y: 1.0, yaw: 1.57, speed: 1.8, radius: 0.35}
  - {name: fork_1, x: 23.0, y: 1.4, yaw: 3.14, speed: 1.4, radius: 0.5, capabilities: [lift]}
  - {name: fork_2, x: 23.0, y: 7.0, yaw: 3.14, speed: 1.4, radius: 0.5, capabilities: [lift]}
tasks:
  - {name: spill, x: 12.0, y: 9.5, priority: 1}
  - {name: pick_a1, x: 7.0, y: 12.4, yaw: -1.57}
  - {name: pick_a2, x: 10.0, y: 12.4, yaw: -1.57}
  - {name: pick_b1, x: 7.5, y: 9.4, yaw: -1.57}
  - {name: pick_b2, x: 16.5, y: 9.6, yaw: 1.57}
  - {name: pick_c1, x: 9.0, y: 6.4, yaw: -1.57}
  - {name: pack_1, x: 7.0, y: 2.6, yaw: -1.57}
  - {name: pack_2, x: 12.0, y: 2.6, yaw: -1.57}
  - {name: returns, x: 1.5, y: 12.5, yaw: 1.57}
  - {name: cold_store, x: 22.6, y: 10.4, yaw: -1.57}
  - {name: pallet_1, x: 15.0, y: 12.6, yaw: -1.57, requires: [lift]}
  - {name: pallet_2, x: 15.0, y: 6.5, yaw: 1.57, requires: [lift]}
  - {name: pallet_3, x: 17.5, y: 3.2, yaw: 1.57, requires: [lift]}
  - {name: pallet_4, x: 19.5, y: 12.8, yaw: 3.14, requires: [lift]}
