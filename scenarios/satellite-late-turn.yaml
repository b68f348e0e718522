version: 1
description: >-
  A satellite's commands and replies each take from 1 to 5 on their way. A turn of 5 is fine.
  The second turn would take 7, so it fails, and the reactive planner wakes.
domain: ../domains/satellite/domain.pddl
problem: ../domains/satellite/two-images.pddl
agent_types: [satellite]
command_delay: [1, 5]
reply_delay: [1, 5]
latency: 1
open_loop: [switch_on, switch_off]
deadlines: {turn_to: 6}
constraints:
  - {name: turn time, token: "(turn_to ?s ?from ?to)", duration: [5, 6]}
  - {name: turn ends on target, token: "(turn_to ?s ?from ?to)", meets: "(pointing ?s ?to)"}
  - {name: powered to calibrate, token: "(calibrate ?s ?i ?d)", contained_by: "(powered ?i)"}
  - {name: steady to image, token: "(take_image ?s ?i ?d ?b)", contained_by: "(pointing ?s ?d)"}
  - {name: one instrument at a time, invariant: "(not (and (powered camera) (powered radiometer)))"}
faults:
  - {action: "(turn_to sat ?from ?to)", occurrence: 1, duration: 5}
  - {action: "(turn_to sat ?from ?to)", occurrence: 2, duration: 7}
expect:
  recovered_by: [reactive]
