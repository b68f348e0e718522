version: 2
description: >-
  Three unlike rovers and a lander, with energy and an orbiter that passes now and then. One rover is
  towed free, is then dug out by two teammates together, and at last hands a goal over.
domain: ../domains/crater/domain.pddl
problem: ../domains/crater/three-rovers.pddl
agent_types: [rover, lander]
agents:
  chem:
    goals: ["(reported basalt)", "(reported clay)"]
planner_delay: 20                             # the link to Earth
faults:
  # chem bogs down on the rim. mule has a winch.
  - {at: 2, remove: ["(mobile chem)"]}
  # On the slope it sinks in. scout has to hold it up while mule pulls.
  - {at: 9, remove: ["(mobile chem)"], add: ["(sunk chem)"]}
  # Its spectrometer breaks after the first rock. scout has one too.
  - {at: 22, remove: ["(spectrometer chem)"]}
expect:
  recovered_by: [help, handover]
map:
  positions: ["(at ?thing ?place)", "(lies ?thing ?place)"]
  links: ["(trail ?from ?to)"]
  places: {base: [0, 1], rim: [1, 1], slope: [2, 0], floor: [3, 1], dunes: [4, 1], ledge: [2, 2], ridge: [1, 3]}
