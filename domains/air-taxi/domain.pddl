; Air taxis fly people between pads. A flight uses one level of charge.
(define (domain air-taxi)
  (:requirements :typing :durative-actions :fluents)
  (:types taxi person pad level)

  (:predicates
    (at ?x - (either person taxi) ?p - pad)
    (seated ?x - person ?t - taxi)
    (charge ?t - taxi ?l - level)
    (below ?low ?high - level)
    (has_charger ?p - pad)
    (clear_sky ?p - pad))

  (:functions (km ?from ?to - pad) (speed ?t - taxi) (range ?t - taxi))

  (:durative-action board
    :parameters (?x - person ?t - taxi ?p - pad)
    :duration (= ?duration 1.5)
    :condition (and (at start (at ?x ?p)) (over all (at ?t ?p)))
    :effect (and (at start (not (at ?x ?p))) (at end (seated ?x ?t))))

  (:durative-action alight
    :parameters (?x - person ?t - taxi ?p - pad)
    :duration (= ?duration 1)
    :condition (and (at start (seated ?x ?t)) (over all (at ?t ?p)))
    :effect (and (at start (not (seated ?x ?t))) (at end (at ?x ?p))))

  (:durative-action fly
    :parameters (?t - taxi ?from ?to - pad ?high ?low - level)
    :duration (= ?duration (/ (km ?from ?to) (speed ?t)))
    :condition (and (at start (at ?t ?from))
                    (at start (<= (km ?from ?to) (range ?t)))
                    (at start (charge ?t ?high)) (at start (below ?low ?high))
                    (at end (clear_sky ?to)))
    :effect (and (at start (not (at ?t ?from)))
                 (at end (at ?t ?to))
                 (at end (not (charge ?t ?high))) (at end (charge ?t ?low))))

  (:durative-action recharge
    :parameters (?t - taxi ?p - pad ?low ?high - level)
    :duration (= ?duration 4)
    :condition (and (at start (charge ?t ?low)) (at start (below ?low ?high))
                    (over all (at ?t ?p)) (over all (has_charger ?p)))
    :effect (and (at end (not (charge ?t ?low))) (at end (charge ?t ?high)))))
