; Satellites turn towards things in the sky and image them. Each has power for one instrument at a
; time, and an instrument must be calibrated on its own reference star after it is switched on.
(define (domain survey-satellite)
  (:requirements :typing :equality :negative-preconditions :durative-actions)
  (:types satellite instrument direction band)

  (:predicates
    (pointing ?s - satellite ?d - direction)
    (carries ?s - satellite ?i - instrument)
    (spare_power ?s - satellite)
    (powered ?i - instrument)
    (reference ?i - instrument ?d - direction)
    (calibrated ?i - instrument)
    (sees ?i - instrument ?b - band)
    (imaged ?d - direction ?b - band))

  (:durative-action turn_to
    :parameters (?s - satellite ?from ?to - direction)
    :duration (= ?duration 5)
    :condition (and (at start (pointing ?s ?from)) (at start (not (= ?from ?to))))
    :effect (and (at start (not (pointing ?s ?from))) (at end (pointing ?s ?to))))

  (:durative-action switch_on
    :parameters (?s - satellite ?i - instrument)
    :duration (= ?duration 1)
    :condition (and (at start (spare_power ?s)) (over all (carries ?s ?i)))
    :effect (and (at start (not (spare_power ?s))) (at end (powered ?i))))

  (:durative-action switch_off
    :parameters (?s - satellite ?i - instrument)
    :duration (= ?duration 1)
    :condition (and (at start (powered ?i)) (over all (carries ?s ?i)))
    :effect (and (at start (not (powered ?i))) (at start (not (calibrated ?i)))
                 (at end (spare_power ?s))))

  (:durative-action calibrate
    :parameters (?s - satellite ?i - instrument ?d - direction)
    :duration (= ?duration 3)
    :condition (and (at start (reference ?i ?d)) (over all (carries ?s ?i))
                    (over all (powered ?i)) (over all (pointing ?s ?d)))
    :effect (at end (calibrated ?i)))

  (:durative-action take_image
    :parameters (?s - satellite ?i - instrument ?d - direction ?b - band)
    :duration (= ?duration 2)
    :condition (and (at start (sees ?i ?b)) (over all (carries ?s ?i)) (over all (powered ?i))
                    (over all (calibrated ?i)) (over all (pointing ?s ?d)))
    :effect (at end (imaged ?d ?b))))
