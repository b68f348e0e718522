version: 1
description: >-
  The lander is not where rover_a left it, and rover_a cannot see where it went.
  It has to ask, and rover_b knows.
domain: ../domains/mars/domain.pddl
problem: ../domains/mars/three-waypoints.pddl
agent_types: [rover, lander]
agents:
  rover_a:
    unaware_of: ["(lander_at ?l ?w)"]
  lander:
    helps: never        # so that the answer has to come from rover_b
faults:
  - {at: 1, remove: ["(lander_at lander w2)"], add: ["(lander_at lander w3)"]}
expect:
  recovered_by: [help]
