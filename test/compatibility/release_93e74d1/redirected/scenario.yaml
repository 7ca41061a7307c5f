layout: compact
max_tries: 2
robots:
- name: r1
  x: 0
  y: 0
  speed: 4
  capabilities: [lift]
- name: r2
  x: 3
  y: 0
  speed: 4
  capabilities: [lift]
- {name: r3, x: 6, y: 0, speed: 4}
tasks:
- {name: first, x: 1, y: 1}
