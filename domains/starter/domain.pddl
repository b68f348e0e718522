; What the robots can do. Classical (:action ...) definitions work as well as durative ones.
(define (domain delivery)
  (:requirements :typing :durative-actions)
  (:types robot room parcel)

  (:predicates
    (at ?r - robot ?x - room)
    (door ?from ?to - room)
    (lies ?p - parcel ?x - room)
    (holds ?r - robot ?p - parcel)
    (hand_free ?r - robot))

  ; An action belongs to its first parameter that is an agent: here always ?r.
  (:durative-action move
    :parameters (?r - robot ?from ?to - room)
    :duration (= ?duration 4)
    ; If an `over all` condition breaks while the action runs, the robot aborts it.
    :condition (and (at start (at ?r ?from)) (over all (door ?from ?to)))
    :effect (and (at start (not (at ?r ?from))) (at end (at ?r ?to))))

  (:durative-action pick
    :parameters (?r - robot ?p - parcel ?x - room)
    :duration (= ?duration 1)
    :condition (and (at start (lies ?p ?x)) (at start (hand_free ?r)) (over all (at ?r ?x)))
    :effect (and (at start (not (lies ?p ?x))) (at start (not (hand_free ?r)))
                 (at end (holds ?r ?p))))

  (:durative-action drop
    :parameters (?r - robot ?p - parcel ?x - room)
    :duration (= ?duration 1)
    :condition (and (at start (holds ?r ?p)) (over all (at ?r ?x)))
    :effect (and (at start (not (holds ?r ?p))) (at end (lies ?p ?x)) (at end (hand_free ?r)))))
