version: 1
description: >-
  rover_a follows a hand-written program, and rover_b a planner. The program's rules know their way
  round a closed path. They know nothing of sand, so there rover_a asks for help like anyone else.
domain: ../domains/mars/domain.pddl
problem: ../domains/mars/two-rovers.pddl
agent_types: [rover, lander]
agents:
  rover_a:
    program: ../domains/programs/surveyor.3apl
    goals: ["(sent rock1)", "(sent rock2)"]   # the planners leave these to the program
durations: {navigate: 2}
faults:
  - {at: 0, remove: ["(path w2 w1)"]}
  - {at: 6, add: ["(sand w4)"]}
expect:
  recovered_by: [help]
  stalled: []
