# The QoS of the fleet's topics. To change it, give `etlp run --qos` (or qos:=) a file with the
# entries that differ. Each may set reliability, durability and depth. The depth is a writer's:
# a reader, which hears the whole fleet, keeps at least 4,096 messages.

# The agents' traffic is kept by its writer, so that a node which is discovered late misses no round.
# With --record or --audit, these three keep at least 4,096.
constraints: {reliability: reliable, durability: transient_local, depth: 256}
rounds: {reliability: reliable, durability: transient_local, depth: 256}
epochs: {reliability: reliable, durability: transient_local, depth: 64}

ledger: {reliability: reliable, durability: volatile, depth: 256}
# A late heartbeat is worth nothing, so a lost one is not sent again.
liveliness: {reliability: best_effort, durability: volatile, depth: 256}
replies: {reliability: best_effort, durability: volatile, depth: 256}
# What each process has lately sent, by which the others know that they are deaf to it.
receipts: {reliability: reliable, durability: transient_local, depth: 4}

requests: {reliability: reliable, durability: volatile, depth: 1024}
answers: {reliability: reliable, durability: volatile, depth: 1024}
events: {reliability: reliable, durability: transient_local, depth: 1024}

# Doors and lifts. These match a node with ROS's default QoS. What is lost is soon said again.
device_requests: {reliability: reliable, durability: volatile, depth: 64}
device_states: {reliability: reliable, durability: volatile, depth: 1024}

goal: {reliability: reliable, durability: transient_local, depth: 1}
action_request: {reliability: reliable, durability: transient_local, depth: 1}
action_result: {reliability: reliable, durability: volatile, depth: 16}
sightings: {reliability: best_effort, durability: volatile, depth: 4}
markers: {reliability: reliable, durability: transient_local, depth: 1}
diagnostics: {reliability: reliable, durability: volatile, depth: 10}
# Best effort hears both reliable and best-effort publishers.
sensors: {reliability: best_effort, durability: volatile, depth: 1}
