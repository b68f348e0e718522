version: 1
domain: domain.pddl
problem: problem.pddl
durations: {navigate: 2}
planner_delay: 5
description: Two rovers must analyse three rocks and radio the results to their lander.
  Three things will go wrong, and each takes a higher level of recovery than the last.
agent_types: [rover, lander]
agents:
  rover_a:
    goals: [(sent rock1), (sent rock2)]
    unaware_of: []
  rover_b:
    goals: []
    helps: {max_detour: 4}
    unaware_of: []
faults:
- at: 0
  add: []
  remove: [(path w2 w1)]
  add_goals: []
  remove_goals: []
- at: 6
  add: [(sand w4)]
  remove: []
  add_goals: []
  remove_goals: []
- at: 11
  add: []
  remove: [(has_microscope rover_a)]
  add_goals: []
  remove_goals: []
expect:
  unmet: []
  recovered_by: [reactive, help, replan]
