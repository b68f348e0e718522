; Couriers carry small parcels, two at a time. Tugs pull one trolley, and are slower.
; A spot holds one robot, and so does a lift. Driving uses charge by the metre.
(define (domain hospital)
  (:requirements :typing :durative-actions :numeric-fluents)
  (:types robot spot load door lift - object
          courier tug - robot
          parcel trolley - load)
  (:predicates (at ?r - robot ?s - spot) (free ?s - spot) (lane ?a ?b - spot)
               (doorway ?a ?b - spot ?d - door) (open ?d - door)
               (stop ?l - lift ?s - spot) (cabin ?l - lift ?s - spot) (vacant ?l - lift)
               (inside ?r - robot ?l - lift) (charger ?s - spot)
               (lies ?x - load ?s - spot) (carries ?r - robot ?x - load))
  (:functions (charge ?r - robot) (speed ?r - robot) (room ?r - robot) (metres ?a ?b - spot))

  (:durative-action drive
    :parameters (?r - robot ?a ?b - spot)
    :duration (= ?duration (/ (metres ?a ?b) (speed ?r)))
    :condition (and (at start (at ?r ?a)) (at start (lane ?a ?b)) (at start (free ?b))
                    (at start (>= (charge ?r) (metres ?a ?b))))
    :effect (and (at start (not (at ?r ?a))) (at start (not (free ?b)))
                 (at end (at ?r ?b)) (at end (free ?a))
                 (at end (decrease (charge ?r) (metres ?a ?b)))))

  (:durative-action open_door
    :parameters (?r - robot ?a ?b - spot ?d - door)
    :duration (= ?duration 2)
    :condition (and (over all (at ?r ?a)) (at start (doorway ?a ?b ?d)))
    :effect (at end (open ?d)))

  ; A door swings shut behind each robot.
  (:durative-action pass_door
    :parameters (?r - robot ?a ?b - spot ?d - door)
    :duration (= ?duration (/ 2 (speed ?r)))
    :condition (and (at start (at ?r ?a)) (at start (doorway ?a ?b ?d)) (at start (open ?d))
                    (at start (free ?b)) (at start (>= (charge ?r) 2)))
    :effect (and (at start (not (at ?r ?a))) (at start (not (free ?b)))
                 (at end (at ?r ?b)) (at end (free ?a)) (at end (not (open ?d)))
                 (at end (decrease (charge ?r) 2))))

  (:durative-action call_lift
    :parameters (?r - robot ?l - lift ?a ?b - spot)
    :duration (= ?duration 6)
    :condition (and (over all (at ?r ?b)) (at start (stop ?l ?b)) (at start (cabin ?l ?a))
                    (at start (vacant ?l)))
    :effect (and (at start (not (cabin ?l ?a))) (at end (cabin ?l ?b))))

  (:durative-action enter_lift
    :parameters (?r - robot ?l - lift ?s - spot)
    :duration (= ?duration 1)
    :condition (and (at start (at ?r ?s)) (at start (vacant ?l)) (over all (cabin ?l ?s)))
    :effect (and (at start (not (at ?r ?s))) (at start (not (vacant ?l)))
                 (at end (inside ?r ?l)) (at end (free ?s))))

  (:durative-action ride_lift
    :parameters (?r - robot ?l - lift ?a ?b - spot)
    :duration (= ?duration 6)
    :condition (and (over all (inside ?r ?l)) (at start (cabin ?l ?a)) (at start (stop ?l ?b)))
    :effect (and (at start (not (cabin ?l ?a))) (at end (cabin ?l ?b))))

  (:durative-action leave_lift
    :parameters (?r - robot ?l - lift ?s - spot)
    :duration (= ?duration 1)
    :condition (and (at start (inside ?r ?l)) (at start (free ?s)) (over all (cabin ?l ?s)))
    :effect (and (at start (not (inside ?r ?l))) (at start (not (free ?s)))
                 (at end (at ?r ?s)) (at end (vacant ?l))))

  (:durative-action recharge
    :parameters (?r - robot ?s - spot)
    :duration (= ?duration (/ (- 120 (charge ?r)) 20))
    :condition (and (over all (at ?r ?s)) (at start (charger ?s)) (at start (< (charge ?r) 120)))
    :effect (at end (assign (charge ?r) 120)))

  (:durative-action collect
    :parameters (?r - courier ?x - parcel ?s - spot)
    :duration (= ?duration 2)
    :condition (and (over all (at ?r ?s)) (at start (lies ?x ?s)) (at start (>= (room ?r) 1)))
    :effect (and (at start (not (lies ?x ?s))) (at end (carries ?r ?x))
                 (at end (decrease (room ?r) 1))))

  (:durative-action hitch
    :parameters (?r - tug ?x - trolley ?s - spot)
    :duration (= ?duration 3)
    :condition (and (over all (at ?r ?s)) (at start (lies ?x ?s)) (at start (>= (room ?r) 1)))
    :effect (and (at start (not (lies ?x ?s))) (at end (carries ?r ?x))
                 (at end (decrease (room ?r) 1))))

  (:durative-action deliver
    :parameters (?r - robot ?x - load ?s - spot)
    :duration (= ?duration 2)
    :condition (and (over all (at ?r ?s)) (at start (carries ?r ?x)))
    :effect (and (at start (not (carries ?r ?x))) (at end (lies ?x ?s))
                 (at end (increase (room ?r) 1)))))
