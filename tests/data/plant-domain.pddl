; Every classical feature at once: constants, either, equality, negative, disjunctive and
; quantified conditions, conditional and universal effects, costs, and recursive derived facts.
(define (domain plant)
  (:requirements :adl :derived-predicates :action-costs)
  (:types robot room crate - object  lifter scout - robot)
  (:constants hub - room)
  (:predicates
    (at ?x - (either robot crate) ?r - room) (door ?a ?b - room) (badge ?r - robot)
    (unlocked ?r - room) (carries ?l - lifter ?c - crate) (cable ?a ?b - room)
    (closed ?r - room) (powered ?r - room) (dark ?r - room) (scanned ?r - room))
  (:functions (total-cost) - number (length ?a ?b - room) - number)
  (:derived (powered ?r - room)
    (or (= ?r hub) (exists (?s - room) (and (cable ?s ?r) (closed ?r) (powered ?s)))))
  (:derived (dark ?r - room) (not (powered ?r)))
  (:action move
    :parameters (?r - robot ?a ?b - room)
    :precondition (and (at ?r ?a) (door ?a ?b) (not (= ?a ?b)) (or (unlocked ?b) (badge ?r)))
    :effect (and (not (at ?r ?a)) (at ?r ?b) (increase (total-cost) (length ?a ?b))
                 (forall (?c - crate)
                   (when (carries ?r ?c) (and (not (at ?c ?a)) (at ?c ?b))))))
  (:action lift
    :parameters (?l - lifter ?c - crate ?r - room)
    :precondition (and (at ?l ?r) (at ?c ?r) (forall (?m - lifter) (not (carries ?m ?c))))
    :effect (and (carries ?l ?c) (increase (total-cost) 1)))
  (:action put
    :parameters (?l - lifter ?c - crate)
    :precondition (carries ?l ?c)
    :effect (not (carries ?l ?c)))
  (:action close_breaker
    :parameters (?r - robot ?a - room)
    :precondition (and (at ?r ?a) (imply (dark ?a) (not (closed ?a))))
    :effect (and (closed ?a) (increase (total-cost) 1)))
  (:action scan
    :parameters (?s - scout ?a - room)
    :precondition (and (at ?s ?a) (not (dark ?a)))
    :effect (and (scanned ?a) (increase (total-cost) 1))))
