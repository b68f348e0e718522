; Rovers analyse rocks in a crater, and send the results up while the orbiter passes. All that a
; rover does takes energy. What it can do for a teammate depends on its tools.
(define (domain crater)
  (:requirements :typing :negative-preconditions :durative-actions :fluents :timed-initial-literals)
  (:types rover lander site rock)
  (:predicates
    (at ?r - rover ?s - site) (trail ?a ?b - site) (drift ?s - site) (sunny ?s - site)
    (lies ?k - rock ?s - site) (analysed ?r - rover ?k - rock) (reported ?k - rock) (overhead)
    (awake ?r - rover) (mobile ?r - rover) (sunk ?r - rover) (raised ?r - rover)
    (spectrometer ?r - rover) (blade ?r - rover) (winch ?r - rover) (jack ?r - rover))
  (:functions (energy ?r - rover) (capacity ?r - rover) (length ?a ?b - site))

  (:durative-action drive
    :parameters (?r - rover ?a ?b - site)
    :duration (= ?duration (length ?a ?b))
    :condition (and (at start (at ?r ?a)) (at start (trail ?a ?b)) (at start (not (drift ?b)))
                    (at start (awake ?r)) (at start (mobile ?r))
                    (at start (>= (energy ?r) (* 2 (length ?a ?b)))))
    :effect (and (at start (not (at ?r ?a))) (at end (at ?r ?b))
                 (at start (decrease (energy ?r) (* 2 (length ?a ?b))))))

  (:durative-action recharge
    :parameters (?r - rover ?s - site)
    :duration (= ?duration 6)
    :condition (and (over all (at ?r ?s)) (at start (sunny ?s)))
    :effect (at end (assign (energy ?r) (capacity ?r))))

  (:durative-action analyse
    :parameters (?r - rover ?k - rock ?s - site)
    :duration (= ?duration 4)
    :condition (and (over all (at ?r ?s)) (at start (lies ?k ?s)) (at start (spectrometer ?r))
                    (at start (awake ?r)) (at start (>= (energy ?r) 5)))
    :effect (and (at start (decrease (energy ?r) 5)) (at end (analysed ?r ?k))))

  (:durative-action report
    :parameters (?r - rover ?k - rock)
    :duration (= ?duration 1)
    :condition (and (over all (overhead)) (at start (analysed ?r ?k)) (at start (awake ?r))
                    (at start (>= (energy ?r) 2)))
    :effect (and (at start (decrease (energy ?r) 2)) (at end (reported ?k))))

  (:durative-action clear
    :parameters (?r - rover ?a ?b - site)
    :duration (= ?duration 3)
    :condition (and (over all (at ?r ?a)) (at start (trail ?a ?b)) (at start (blade ?r))
                    (at start (awake ?r)) (at start (>= (energy ?r) 6)))
    :effect (and (at start (decrease (energy ?r) 6)) (at end (not (drift ?b)))))

  ; A rover that is only bogged down can be towed free.
  (:durative-action tow
    :parameters (?h ?r - rover ?s - site)
    :duration (= ?duration 2)
    :condition (and (over all (at ?h ?s)) (over all (at ?r ?s)) (at start (not (sunk ?r)))
                    (at start (winch ?h)) (at start (mobile ?h)) (at start (awake ?h))
                    (at start (>= (energy ?h) 4)))
    :effect (and (at start (decrease (energy ?h) 4)) (at end (mobile ?r))))

  ; One that has sunk must be held up by one teammate, while another pulls.
  (:durative-action raise
    :parameters (?h ?r - rover ?s - site)
    :duration (= ?duration 4)
    :condition (and (over all (at ?h ?s)) (at start (at ?r ?s))
                    (at start (jack ?h)) (at start (mobile ?h)) (at start (awake ?h))
                    (at start (>= (energy ?h) 3)))
    :effect (and (at start (decrease (energy ?h) 3))
                 (at start (raised ?r)) (at end (not (raised ?r)))))

  (:durative-action pull
    :parameters (?h ?r - rover ?s - site)
    :duration (= ?duration 3)
    :condition (and (over all (at ?h ?s)) (over all (at ?r ?s)) (over all (raised ?r))
                    (at start (winch ?h)) (at start (mobile ?h)) (at start (awake ?h))
                    (at start (>= (energy ?h) 6)))
    :effect (and (at start (decrease (energy ?h) 6))
                 (at end (mobile ?r)) (at end (not (sunk ?r)))))

  (:durative-action wake
    :parameters (?l - lander ?r - rover)
    :duration (= ?duration 2)
    :condition (at start (not (awake ?r)))
    :effect (at end (awake ?r))))
