version: 2
domain: ../../cases/errands/domain.pddl
problem: problem.pddl
agent_types: [bot]
agents: {near: {goals: ["(lies box b)"]}, far: {goals: ["(lies bag d)"]}}
