; The example in section 4 of Guzman Alvarez, Castejon, Onaindia and Frank,
; "Multi-agent reactive planning for solving plan failures".
;
;     w1 ---- w2      rock1 is at w1. rover_a and the lander are at w2.
;       \    /        rover_b is at w3, and has no microscope.
;         w3
(define (problem three-waypoints)
  (:domain mars)
  (:objects rover_a rover_b - rover  lander - lander  w1 w2 w3 - waypoint  rock1 - rock)
  (:init
    (path w1 w2) (path w2 w1) (path w1 w3) (path w3 w1) (path w2 w3) (path w3 w2)
    (in_sight w1 w2) (in_sight w1 w3) (in_sight w2 w2) (in_sight w3 w3)
    (lander_at lander w2) (listening lander)
    (rock_at rock1 w1)
    (at rover_a w2) (has_microscope rover_a)
    (at rover_b w3))
  (:goal (sent rock1)))
