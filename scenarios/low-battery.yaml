version: 2
description: >-
  Ivy's battery reads 45: enough to reach the basil, but not to bring it back. Ivy recharges on the
  way, by a detour that was worked out beforehand, and still catches the lorry. Fern loses 15 and
  has enough left, so that is no failure.
domain: ../domains/greenhouse/domain.pddl
problem: ../domains/greenhouse/two-beds.pddl
agent_types: [cart]
agents:
  ivy: {goals: ["(shipped basil)"]}
  fern: {goals: ["(shipped mint)"]}
faults:
  - {at: 2, set: {"(battery ivy)": 45}}
  - {at: 5, change: {"(battery fern)": -15}}
expect:
  recovered_by: [reactive]
