# The ground floor is drawn at 0.1 m a pixel. The upper one is drawn at half that, and turned a quarter.
#
#   Ground:  Dock A - hall - |door| - Pharmacy       Upper:  lift - landing -> ward 1
#             Bay  /  |   \ lift                                        ^        |
#                   scrub (graph 1)                                     +--- (no name)
name: clinic
reference_level_name: Ground
levels:
  Upper:
    elevation: 4
    fiducials: [[1000, 0, one], [1000, 400, two]]
    vertices:
      - [600, 300, 0, ""]
      - [700, 300, 0, landing]
      - [700, 500, 0, Ward 1]
      - [800, 400, 0, ""]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [1, 2, {bidirectional: [4, false], graph_idx: [2, 0]}]
      - [2, 3, {graph_idx: [2, 0], speed_limit: [3, 0.2]}]
      - [3, 1, {bidirectional: [4, false], graph_idx: [2, 0]}]
  Ground:
    elevation: 0
    fiducials: [[0, 0, one], [200, 0, two]]
    measurements:
      - [0, 1, {distance: [3, 5]}]
    vertices:
      - [100, 100, 0, Dock A, {is_charger: [4, true], spawn_robot_name: [1, Porter1], spawn_robot_type: [1, Tiny]}]
      - [150, 100, 0, hall, {is_charger: [4, false]}]
      - [250, 100, 0, Pharmacy]
      - [200, 80, 0, ""]
      - [200, 120, 0, ""]
      - [150, 200, 0, "", {lift_cabin: [1, North]}]
      - [100, 140, 0, Bay, {is_parking_spot: [4, true]}]
      - [150, 40, 0, scrub, {spawn_robot_name: [1, Mop], spawn_robot_type: [1, Cleaner]}]
      - [190, 40, 0, closet]
      - [400, 400, 0, garden]
      - [110, 40, 0, sink]
    doors:
      - [3, 4, {name: [1, Main Door], type: [1, sliding]}]
    walls:
      - [3, 8, {}]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [1, 2, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [1, 5, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [1, 6, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [1, 7, {bidirectional: [4, true], graph_idx: [2, 1]}]
      - [7, 8, {bidirectional: [4, true], graph_idx: [2, 1]}]
      - [7, 10, {bidirectional: [4, true], graph_idx: [2, 1]}]
lifts:
  North: {x: 150, y: 200, yaw: 0.3, width: 2, depth: 2, reference_floor_name: Ground,
          initial_floor_name: Upper, level_doors: {Ground: [front], Upper: [front]}}
