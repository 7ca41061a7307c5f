# The scenario of the bag beside this file, whose events have times, steps and activities. Once
# released, a sample is never recorded again. This one was made, in this folder, by
#   etlp run steps.yaml --until done --record steps --json > steps.json
layout: compact
places:
  - {name: plug, x: 0, y: 1, kind: charger}
  - {name: bay, x: 2, y: 0, kind: parking}
  - {name: shelf, x: 3, y: 2}
robots:
  - {name: r1, x: 0, y: 0, speed: 4, drive: omni, range: 60, charge_time: 3, battery: 0.15}
  - {name: r2, x: 3, y: 0, speed: 4, drive: omni}
tasks:
  - {name: look, at: shelf}
  - {name: sweep, x: 1, y: 3, robot: r1}
  - name: order
    not_before: 2
    deadline: 2.5
    after: [look]
    steps:
      - {at: shelf, action: pick, args: {sku: A17}, dwell: 0.3}
      - {x: 4, y: 4}
      - {x: 1, y: 3, action: drop}
