version: 1
domain: domain.pddl
problem: problem.pddl
description: '(analyse rover_a rock1 w1) always fails. (sent rock1): it needs (analyse
  rover_a rock1 w1), which kept failing.'
agent_types: [rover, lander]
agents: {}
faults:
- {action: (analyse rover_a rock1 w1), outcome: fail}
expect:
  unmet: [(sent rock1)]
  recovered_by: [reactive, replan]
