; Unfactored MA-PDDL: carriers with routes of their own hand a parcel from one to the next.
(define (domain freight)
  (:requirements :typing :multi-agent :unfactored-privacy)
  (:types place item carrier - object  truck aircraft - carrier)
  (:predicates
    (lies ?i - item ?p - place)
    (:private ?c - carrier
      (stands ?c - carrier ?p - place) (holds ?c - carrier ?i - item)
      (route ?c - carrier ?a ?b - place)))
  (:action move
    :agent ?c - carrier
    :parameters (?a ?b - place)
    :precondition (and (stands ?c ?a) (route ?c ?a ?b))
    :effect (and (not (stands ?c ?a)) (stands ?c ?b)))
  (:action load
    :agent ?c - carrier
    :parameters (?i - item ?p - place)
    :precondition (and (stands ?c ?p) (lies ?i ?p))
    :effect (and (not (lies ?i ?p)) (holds ?c ?i)))
  (:action unload
    :agent ?c - carrier
    :parameters (?i - item ?p - place)
    :precondition (and (stands ?c ?p) (holds ?c ?i))
    :effect (and (not (holds ?c ?i)) (lies ?i ?p))))
