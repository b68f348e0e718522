version: 2
description: >-
  Ten robots carry twenty totes, one robot to a cell. An aisle is blocked, and those that were to use
  it go round. Then a robot stalls, and the others are routed past it.
domain: ../domains/warehouse/domain.pddl
problem: ../domains/warehouse/ten-robots.pddl
agent_types: [bot]
faults:
  - {at: 4, remove: ["(next c4_3 c3_3)", "(next c3_3 c4_3)"]}
  - {action: "(drive b2 ?from ?to)", occurrence: 10, duration: 30}
expect:
  recovered_by: [reactive]
