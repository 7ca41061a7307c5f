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
- {name: r4, x: 9, y: 0, speed: 4}
- {name: r5, x: 12, y: 0, speed: 4}
- {name: r6, x: 15, y: 0, speed: 4}
- {name: r7, x: 18, y: 0, speed: 4}
- {name: r8, x: 21, y: 0, speed: 4}
- {name: r9, x: 24, y: 0, speed: 4}
- {name: old, x: 27, y: 0, speed: 4}
tasks:
- {name: first, x: 1, y: 1}
- {name: adopted, x: 10, y: 1}
