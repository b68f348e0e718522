version: 1
description: >-
  The path from w2 to w1 is blocked. The rover goes by w3,
  along a path that it worked out before it set off.
domain: ../domains/mars/domain.pddl
problem: ../domains/mars/three-waypoints.pddl
agent_types: [rover, lander]
faults:
  - {at: 0, remove: ["(path w2 w1)"]}
expect:
  recovered_by: [reactive]
