version: 1
description: >-
  A robot with a 3APL program has boxes to move and a room to clean.
  Under the default deliberation cycle its two goals take turns.
agents:
  robot:
    program: ../domains/programs/box-robot.3apl
    goals: ["(forall (?x) (not (waiting ?x)))", "(forall (?x) (not (dirty ?x)))"]
expect:
  recovered_by: []
  stalled: []
