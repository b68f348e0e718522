version: 2
description: Two Nav2 robots inspect two waypoints, and recharge if their batteries say so.
domain: domain.pddl
problem: problem.pddl
agent_types: [robot]
