version: 2
domain: domain.pddl
problem: problem.pddl
agent_types: [bot]
agents: {}
faults: []
expect:
  unmet: []
