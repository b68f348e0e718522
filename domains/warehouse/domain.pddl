; Robots carry totes from shelves to stations. A cell of the floor holds one robot at a time.
(define (domain warehouse)
  (:requirements :strips :typing)
  (:types bot cell tote)

  (:predicates
    (at ?b - bot ?c - cell)
    (next ?c ?d - cell)
    (clear ?c - cell)
    (on ?t - tote ?c - cell)
    (holds ?b - bot ?t - tote)
    (empty ?b - bot))

  (:action drive
    :parameters (?b - bot ?c ?d - cell)
    :precondition (and (at ?b ?c) (next ?c ?d) (clear ?d))
    :effect (and (not (at ?b ?c)) (at ?b ?d) (clear ?c) (not (clear ?d))))

  (:action pick
    :parameters (?b - bot ?t - tote ?c - cell)
    :precondition (and (at ?b ?c) (on ?t ?c) (empty ?b))
    :effect (and (holds ?b ?t) (not (on ?t ?c)) (not (empty ?b))))

  (:action drop
    :parameters (?b - bot ?t - tote ?c - cell)
    :precondition (and (at ?b ?c) (holds ?b ?t))
    :effect (and (on ?t ?c) (empty ?b) (not (holds ?b ?t)))))
