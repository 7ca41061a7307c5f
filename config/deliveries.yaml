# Three robots bring orders from shelves to the packing table. The crate is sealed once both orders
# are there, and a rush order comes in after 10 s. bo starts low, so it charges first.
#   etlp simulate config/deliveries.yaml
#   etlp run config/deliveries.yaml --until done
places:
  - {name: shelf_1, x: 4, y: 6, yaw: 1.57}
  - {name: shelf_2, x: 7, y: 6, yaw: 1.57}
  - {name: packing, x: 9, y: 1}
  - {name: bay_1, x: 0, y: 0, kind: parking}
  - {name: bay_2, x: 0, y: 1.5, kind: parking}
  - {name: bay_3, x: 0, y: 3, kind: parking}
  - {name: plug, x: 0, y: 6, kind: charger}
robots:
  - {name: ada, at: bay_1, speed: 2, range: 150, charge_time: 15}
  - {name: bo, at: bay_2, speed: 2, range: 150, charge_time: 15, battery: 0.15}
  - {name: cy, at: bay_3, speed: 2, range: 150, charge_time: 15, drive: omni}
tasks:
  - name: order_1
    steps:
      - {at: shelf_1, action: pick, args: {sku: A17, count: 2}, dwell: 1}
      - {at: packing, action: drop, dwell: 1}
  - name: order_2
    deadline: 60
    steps:
      - {at: shelf_2, action: pick, args: {sku: B04}, dwell: 1}
      - {at: shelf_1, action: pick, args: {sku: A09}, dwell: 1}
      - {at: packing, action: drop, dwell: 1}
  - {name: seal, at: packing, action: seal, dwell: 2, after: [order_1, order_2]}
  - name: rush
    not_before: 10
    deadline: 30
    priority: 1
    steps:
      - {at: shelf_2, action: pick, args: {sku: B11}, dwell: 1}
      - {x: 9, y: 4, action: drop, dwell: 1}
