version: 1
description: Sand blocks rover_a's way. An agent that is not ours decides whether rover_b helps.
domain: ../domains/mars/domain.pddl
problem: ../domains/mars/two-rovers.pddl
agent_types: [rover, lander]
agents:
  rover_a:
    goals: ["(sent rock1)", "(sent rock2)"]
  rover_b:
    jid: rover_b@localhost
faults:
  - {at: 1, add: ["(sand w4)"]}
expect:
  recovered_by: [help]
  conversations:
    - {asked: rover_a, wanted: ["(not (sand w4))"], refused: [lander], helped: [rover_b]}
