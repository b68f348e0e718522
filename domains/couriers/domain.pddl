; Drivers walk to vans and drive parcels about. Drivers and vans are both agents.
(define (domain couriers)
  (:requirements :typing :durative-actions :fluents)
  (:types driver van parcel - thing
          thing place)

  (:predicates
    (at ?x - thing ?p - place)
    (carries ?v - van ?k - parcel)
    (behind_wheel ?d - driver ?v - van)
    (parked ?v - van)
    (road ?from ?to - place)
    (footpath ?from ?to - place)
    (dock_free ?p - place))   ; one van at a time can be loaded at a place

  (:functions (km ?from ?to - place))

  (:durative-action walk
    :parameters (?d - driver ?from ?to - place)
    :duration (= ?duration (* 4 (km ?from ?to)))
    :condition (and (at start (at ?d ?from)) (over all (footpath ?from ?to)))
    :effect (and (at start (not (at ?d ?from))) (at end (at ?d ?to))))

  (:durative-action get_in
    :parameters (?d - driver ?v - van ?p - place)
    :duration (= ?duration 0.25)
    :condition (and (at start (at ?d ?p)) (at start (parked ?v)) (over all (at ?v ?p)))
    :effect (and (at start (not (at ?d ?p))) (at start (not (parked ?v)))
                 (at end (behind_wheel ?d ?v))))

  (:durative-action get_out
    :parameters (?d - driver ?v - van ?p - place)
    :duration (= ?duration 0.25)
    :condition (and (at start (behind_wheel ?d ?v)) (over all (at ?v ?p)))
    :effect (and (at start (not (behind_wheel ?d ?v)))
                 (at end (at ?d ?p)) (at end (parked ?v))))

  (:durative-action drive
    :parameters (?v - van ?d - driver ?from ?to - place)
    :duration (= ?duration (+ 0.5 (km ?from ?to)))
    :condition (and (at start (at ?v ?from))
                    (over all (behind_wheel ?d ?v)) (over all (road ?from ?to)))
    :effect (and (at start (not (at ?v ?from))) (at end (at ?v ?to))))

  (:durative-action load
    :parameters (?v - van ?k - parcel ?p - place)
    :duration (= ?duration 2)
    :condition (and (at start (at ?k ?p)) (at start (dock_free ?p)) (over all (at ?v ?p)))
    :effect (and (at start (not (at ?k ?p))) (at start (not (dock_free ?p)))
                 (at end (dock_free ?p)) (at end (carries ?v ?k))))

  (:durative-action unload
    :parameters (?v - van ?k - parcel ?p - place)
    :duration (= ?duration 1)
    :condition (and (at start (carries ?v ?k)) (over all (at ?v ?p)))
    :effect (and (at start (not (carries ?v ?k))) (at end (at ?k ?p)))))
