; Two rovers, a lander and three rocks. Only rover_b has a blade for clearing sand.
;
;                  w2 (lander)
;                /  |  \
;      (rock1) w1 - w3 - w5 - w6 (rock3)
;                   |
;                  w4 (rock2)
(define (problem two-rovers)
  (:domain mars)
  (:objects
    rover_a rover_b - rover
    lander - lander
    w1 w2 w3 w4 w5 w6 - waypoint
    rock1 rock2 rock3 - rock)
  (:init
    (path w1 w2) (path w2 w1) (path w1 w3) (path w3 w1) (path w2 w3) (path w3 w2)
    (path w3 w4) (path w4 w3) (path w2 w5) (path w5 w2) (path w5 w6) (path w6 w5)
    (path w5 w3) (path w3 w5)
    (in_sight w1 w2) (in_sight w2 w2) (in_sight w3 w2) (in_sight w5 w2)
    (lander_at lander w2)
    (rock_at rock1 w1) (rock_at rock2 w4) (rock_at rock3 w6)
    (at rover_a w2) (has_microscope rover_a)
    (at rover_b w2) (has_microscope rover_b) (has_blade rover_b))
  (:goal (and (sent rock1) (sent rock2) (sent rock3))))
