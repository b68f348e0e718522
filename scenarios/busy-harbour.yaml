version: 1
description: >-
  Durative actions. A channel silts up under a sailing barge, which turns back and goes by the buoy.
  A second one has to be dredged by a teammate. Then an engine dies, and the planners step in.
domain: ../domains/harbour/domain.pddl
problem: ../domains/harbour/three-quays.pddl
agent_types: [crane, barge]
faults:
  - {at: 5, add: ["(silted west east)"]}
  - {at: 12, add: ["(silted east north)"]}
  - {at: 17, remove: ["(engine_ok heron)"]}
expect:
  recovered_by: [reactive, help, replan]
