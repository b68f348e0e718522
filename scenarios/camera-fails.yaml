version: 1
description: >-
  rover_a's camera fails twice, and only the first restart helps. Without it the rover can neither
  see sand nor aim its microscope, so it asks rover_b to look out for it, and to do its work.
domain: ../domains/mars/domain.pddl
problem: ../domains/mars/two-rovers.pddl
agent_types: [rover, lander]
agents:
  rover_a:
    goals: ["(sent rock1)", "(sent rock2)"]
durations: {navigate: 2}
systems:
  rover:
    components: [camera, frame_grabber, drive, radio]
    properties:
      frames: [camera, frame_grabber]       # so a lack of frames could be either
      wheel_ticks: [drive]
      carrier: [radio]
    sensing:
      terrain: [camera, frame_grabber]
    acting:
      aim: [terrain]
      move: [drive]
      transmit: [radio]
    actions:
      navigate: [move]
      clear_sand: [move, aim]
      analyse: [aim]
      send: [transmit]
    predicates:
      sand: [terrain]
    restart_time: 3
    during_restart: work
faults:
  - {at: 3, agent: rover_a, component: camera, restart: works}
  - {at: 11, agent: rover_a, component: camera}
expect:
  recovered_by: [help]
  gone: {rover_a: [camera]}
