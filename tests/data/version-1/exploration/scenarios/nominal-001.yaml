version: 1
domain: domain.pddl
problem: problem.pddl
description: No fault is added.
agent_types: [rover, lander]
agents: {}
faults: []
expect:
  unmet: []
  recovered_by: []
