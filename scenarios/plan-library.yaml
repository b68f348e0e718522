version: 1
description: >-
  A rover runs three hand-written missions, and the route from waypoint 1 to 2 keeps failing.
  It mends its whole plan library at once, and tidies it overnight.
agents:
  rover:
    program: ../domains/programs/plan-library.3apl
    goals:
      - (soil waypoint2)
      - (rock waypoint5)
      - (rock waypoint1)
      - (image waypoint2)
      - (rock waypoint2)
      - (image waypoint5)
faults:
  - {action: "(moveW1W2 rover)", outcome: fail}
expect:
  stalled: []
