; Robots drive between waypoints and inspect them. Driving drains a battery, which is a percentage.
(define (domain rounds)
  (:requirements :typing :durative-actions :numeric-fluents)
  (:types robot waypoint)
  (:predicates (at ?r - robot ?w - waypoint) (way ?from ?to - waypoint)
               (charger ?w - waypoint) (inspected ?w - waypoint))
  (:functions (battery ?r - robot) (metres ?from ?to - waypoint))

  (:durative-action drive
    :parameters (?r - robot ?from ?to - waypoint)
    :duration (= ?duration (* 3 (metres ?from ?to)))
    :condition (and (at start (at ?r ?from)) (at start (way ?from ?to))
                    (at start (>= (battery ?r) (+ 10 (* 2 (metres ?from ?to))))))
    :effect (and (at start (not (at ?r ?from))) (at end (at ?r ?to))
                 (at end (decrease (battery ?r) (* 2 (metres ?from ?to))))))

  (:durative-action inspect
    :parameters (?r - robot ?w - waypoint)
    :duration (= ?duration 5)
    :condition (over all (at ?r ?w))
    :effect (at end (inspected ?w)))

  (:durative-action recharge
    :parameters (?r - robot ?w - waypoint)
    :duration (= ?duration 60)
    :condition (and (over all (at ?r ?w)) (at start (charger ?w)))
    :effect (at end (assign (battery ?r) 100))))
