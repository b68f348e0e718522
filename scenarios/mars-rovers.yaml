version: 1
description: >-
  Two rovers must analyse three rocks and radio the results to their lander.
  Three things will go wrong, and each takes a higher level of recovery than the last.
domain: ../domains/mars/domain.pddl
problem: ../domains/mars/two-rovers.pddl
agent_types: [rover, lander]
agents:
  rover_a:
    goals: ["(sent rock1)", "(sent rock2)"]   # rock3 is auctioned
  rover_b:
    helps: {max_detour: 4}
durations: {navigate: 2}
planner_delay: 5                              # the link to Earth
faults:
  # A rockfall closes the direct path. rover_a already holds a detour.
  - {at: 0, remove: ["(path w2 w1)"]}
  # Sand drifts over w4. Only rover_b can clear it.
  - {at: 6, add: ["(sand w4)"]}
  # rover_a's microscope breaks. No favour mends that: the planners must move the goal.
  - {at: 11, remove: ["(has_microscope rover_a)"]}
expect:
  recovered_by: [reactive, help, replan]
