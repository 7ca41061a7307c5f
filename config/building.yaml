# A clinic of three levels. Three robots take medicine, meals and samples through doors and lifts.
cost: time
levels:
  - {name: ground, map: maps/clinic_ground.yaml}
  - {name: first, map: maps/clinic_upper.yaml}
  - {name: second, map: maps/clinic_upper.yaml}
doors:
  - {name: pharmacy_door, level: ground, ends: [[12, 7.375], [14, 7.375]]}
  - {name: lab_door, level: second, ends: [[12, 7.375], [14, 7.375]]}
lifts:
  - {name: west, x: 2, y: 8.5, size: [2, 2], levels: [ground, first, second]}
  - {name: east, x: 18, y: 8.5, size: [2, 2], levels: [ground, first, second]}
zones:
  - name: intensive_care
    level: first
    corners: [[3.75, 7.5], [9.75, 7.5], [9.75, 11.75], [3.75, 11.75]]
    max_robots: 1
    speed_limit: 0.4
places:
  - {name: store, level: ground, x: 6.75, y: 10}
  - {name: pharmacy, level: ground, x: 13, y: 10}
  - {name: kitchen, level: ground, x: 3, y: 1.75}
  - {name: laundry, level: ground, x: 17, y: 1.75}
  - {name: plug, level: ground, x: 8, y: 1.25, kind: charger, also_parking: true}
  - {name: bay_1, level: ground, x: 10, y: 1.25, kind: parking}
  - {name: bay_2, level: ground, x: 12, y: 1.25, kind: parking}
  - {name: ward_1, level: first, x: 6.75, y: 10}
  - {name: ward_2, level: first, x: 17, y: 1.75}
  - {name: bay_3, level: first, x: 10, y: 3, kind: parking}
  - {name: ward_3, level: second, x: 3, y: 1.75}
  - {name: lab, level: second, x: 13, y: 10}
  - {name: bay_4, level: second, x: 10, y: 3, kind: parking}
robots:
  - {name: r1, at: plug, radius: 0.3, speed: 1, range: 2000, charge_time: 120}
  - {name: r2, at: bay_1, radius: 0.3, speed: 1, range: 2000, charge_time: 120}
  - {name: r3, at: bay_2, radius: 0.3, speed: 1, range: 2000, charge_time: 120}
tasks:
  - {name: medicine, steps: [{at: pharmacy, dwell: 3}, {at: ward_1, dwell: 3}]}
  - {name: lunch, steps: [{at: kitchen, dwell: 3}, {at: ward_3, dwell: 3}]}
  - {name: linen, steps: [{at: laundry, dwell: 3}, {at: ward_2, dwell: 3}]}
  - {name: samples, not_before: 40, steps: [{at: ward_1, dwell: 3}, {at: lab, dwell: 3}]}
  - {name: gloves, not_before: 60, steps: [{at: store, dwell: 3}, {at: ward_2, dwell: 3}]}
  - {name: trays, after: [lunch], steps: [{at: ward_3, dwell: 3}, {at: kitchen, dwell: 3}]}
