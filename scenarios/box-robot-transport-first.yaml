version: 1
description: >-
  The program of box-robot, under a deliberation cycle of its own.
  It moves every box before it cleans anything.
agents:
  robot:
    program: ../domains/programs/box-robot.3apl
    cycle: ../domains/programs/transport-first.3apl
    goals: ["(forall (?x) (not (waiting ?x)))", "(forall (?x) (not (dirty ?x)))"]
expect:
  recovered_by: []
  stalled: []
