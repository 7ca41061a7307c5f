# The scenario of the bag beside this file. Once released, a sample is never recorded again:
# a new format gets a sample of its own. This one was made, in this folder, by
#   etlp run version_1.yaml --until done --record version_1 --json > version_1.json
namespace: lab
map: version_1.map
cost: path
robots:
  - {name: r1, x: 0, y: 0, speed: 4}
  - {name: r2, x: 0, y: 1, speed: 4}
  - {name: r3, x: 0, y: 3, speed: 4, capabilities: [lift]}
tasks:
  - {name: shelf, x: 1, y: 1}
  - {name: dock, x: 3, y: 0}
  - {name: gate, x: 4, y: 2}
  - {name: pallet, x: 5, y: 3, requires: [lift]}
