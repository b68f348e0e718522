version: 1
domain: domain.pddl
problem: problem.pddl
description: 'Reaches help: help-request when new, help: refusal when asked, recovery:
  rover_a by reactive, recovery: rover_a by replan.'
agent_types: [rover, lander]
agents: {}
faults:
- {action: (analyse rover_a rock1 w1), outcome: fail}
expect:
  unmet: [(sent rock1)]
  recovered_by: [reactive, replan]
