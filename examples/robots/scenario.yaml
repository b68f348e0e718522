version: 1
description: The robots' own world has a door that is shut. Nobody knows until r1 gets there.
domain: ../../domains/starter/domain.pddl
problem: ../../domains/starter/problem.pddl
agent_types: [robot]
time_unit: 0.2    # seconds, so a move of 4 is due in 0.8 s
expect:
  recovered_by: [reactive]
