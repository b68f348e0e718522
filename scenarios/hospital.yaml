version: 2
description: >-
  Four couriers and two tugs make ten deliveries on two floors, with lifts, doors and chargers. A
  battery runs low, a fire door jams, and a lift is out of service for a while.
domain: ../domains/hospital/domain.pddl
problem: ../domains/hospital/two-floors.pddl
agent_types: [robot]
faults:
  - {at: 3, set: {"(charge ada)": 22}}
  - {at: 8, remove: ["(doorway g3s g4s fire_gs)", "(doorway g4s g3s fire_gs)"]}
  - {at: 30, until: 58, remove: ["(stop west g_west)", "(stop west u_west)"]}
expect:
  recovered_by: [reactive]
map:
  positions: ["(at ?thing ?place)", "(lies ?thing ?place)"]
  links: ["(lane ?from ?to)", "(doorway ?from ?to ?door)"]
  places: {
    g0s: [0, 1], g0n: [0, 2], g1s: [1, 1], g1n: [1, 2], g2s: [2, 1], g2n: [2, 2], g3s: [3, 1],
    g3n: [3, 2], g4s: [4, 1], g4n: [4, 2], g5s: [5, 1], g5n: [5, 2], g6s: [6, 1], g6n: [6, 2],
    g7s: [7, 1], g7n: [7, 2], g8s: [8, 1], g8n: [8, 2], pharmacy: [1, 3], lab: [3, 3],
    kitchen: [5, 3], laundry: [7, 3], g_west: [0, 0], g_east: [8, 0], g_dock1: [2, 0],
    g_dock2: [6, 0], u0s: [0, 6], u0n: [0, 7], u1s: [1, 6], u1n: [1, 7], u2s: [2, 6], u2n: [2, 7],
    u3s: [3, 6], u3n: [3, 7], u4s: [4, 6], u4n: [4, 7], u5s: [5, 6], u5n: [5, 7], u6s: [6, 6],
    u6n: [6, 7], u7s: [7, 6], u7n: [7, 7], u8s: [8, 6], u8n: [8, 7], ward_a: [1, 8],
    ward_b: [3, 8], theatre: [5, 8], ward_c: [7, 8], u_west: [0, 5], u_east: [8, 5],
    u_dock1: [2, 5], u_dock2: [6, 5],
  }
  floors:
    ground:
      places: [
        g0s, g0n, g1s, g1n, g2s, g2n, g3s, g3n, g4s, g4n, g5s, g5n, g6s, g6n, g7s, g7n, g8s, g8n,
        pharmacy, lab, kitchen, laundry, g_west, g_east, g_dock1, g_dock2,
      ]
    upper:
      places: [
        u0s, u0n, u1s, u1n, u2s, u2n, u3s, u3n, u4s, u4n, u5s, u5n, u6s, u6n, u7s, u7n, u8s, u8n,
        ward_a, ward_b, theatre, ward_c, u_west, u_east, u_dock1, u_dock2,
      ]
  labels: {ground: Ground floor, upper: Upper floor}
