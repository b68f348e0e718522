; Battery carts fetch crates from the beds of a greenhouse, and load them on a lorry.
;
; Driving drains a cart's battery as it goes. The lorry calls at times that the problem gives.
(define (domain greenhouse)
  (:requirements :typing :durative-actions :fluents :continuous-effects :timed-initial-literals)
  (:types cart crate place)

  (:predicates
    (at ?c - cart ?p - place)
    (aisle ?from ?to - place)
    (charger ?p - place)
    (ready ?k - crate ?p - place)
    (carries ?c - cart ?k - crate)
    (empty ?c - cart)
    (lorry_at ?p - place)
    (shipped ?k - crate))

  (:functions
    (battery ?c - cart)   ; in per cent
    (metres ?from ?to - place))

  (:durative-action drive
    :parameters (?c - cart ?from ?to - place)
    :duration (= ?duration (/ (metres ?from ?to) 10))
    :condition (and (at start (at ?c ?from))
                    (over all (aisle ?from ?to))
                    (over all (>= (battery ?c) 10)))   ; a reserve
    :effect (and (at start (not (at ?c ?from)))
                 (at end (at ?c ?to))
                 (decrease (battery ?c) (* #t 5))))

  (:durative-action recharge
    :parameters (?c - cart ?p - place)
    :duration (= ?duration 3)
    :condition (and (at start (charger ?p)) (over all (at ?c ?p)))
    :effect (at end (assign (battery ?c) 100)))

  (:durative-action pick_up
    :parameters (?c - cart ?k - crate ?p - place)
    :duration (= ?duration 1)
    :condition (and (at start (ready ?k ?p)) (at start (empty ?c)) (over all (at ?c ?p)))
    :effect (and (at start (not (ready ?k ?p))) (at start (not (empty ?c)))
                 (at end (carries ?c ?k))))

  (:durative-action load
    :parameters (?c - cart ?k - crate ?p - place)
    :duration (= ?duration 1)
    :condition (and (at start (carries ?c ?k)) (over all (at ?c ?p)) (over all (lorry_at ?p)))
    :effect (and (at start (not (carries ?c ?k)))
                 (at end (empty ?c)) (at end (shipped ?k)))))
