; Robot soccer, after Weber and Wotawa, "AI-Planning in a Mobile Autonomous Robot with Degraded
; Software Capabilities".
;
; Each action has a slow twin, for a robot that cannot avoid obstacles. Nothing here says so:
; components and capabilities are declared in the scenario.
(define (domain soccer)
  (:requirements :typing :negative-preconditions)
  (:types robot thing)
  (:constants ball - thing)

  (:predicates
    (perc ?r - robot ?o - thing)                ; its vision has the thing
    (in_reach ?r - robot ?o - thing)
    (closer ?r - robot ?o - thing)              ; than any opponent is
    (poss_ball ?r - robot)                      ; between its grabbers
    (in_kick_pos ?r - robot ?o - thing)
    (blocking ?r - robot ?o ?behind - thing)
    (is_at ?o ?place - thing))

  (:action goto
    :parameters (?r - robot ?o - thing)
    :precondition (perc ?r ?o)
    :effect (and (in_reach ?r ?o) (not (poss_ball ?r))))

  (:action grab_ball
    :parameters (?r - robot)
    :precondition (and (not (poss_ball ?r)) (perc ?r ball) (in_reach ?r ball))
    :effect (poss_ball ?r))

  (:action dribble
    :parameters (?r - robot ?o - thing)
    :precondition (and (poss_ball ?r) (perc ?r ?o))
    :effect (in_kick_pos ?r ?o))

  (:action score
    :parameters (?r - robot ?o - thing)
    :precondition (and (poss_ball ?r) (perc ?r ?o) (in_kick_pos ?r ?o))
    :effect (and (not (poss_ball ?r)) (is_at ball ?o)))

  (:action block
    :parameters (?r - robot ?o ?behind - thing)
    :precondition (and (perc ?r ?o) (perc ?r ?behind))
    :effect (and (blocking ?r ?o ?behind) (not (poss_ball ?r))))

  (:action goto_slow
    :parameters (?r - robot ?o - thing)
    :precondition (perc ?r ?o)
    :effect (and (in_reach ?r ?o) (not (poss_ball ?r))))

  (:action grab_ball_slow
    :parameters (?r - robot)
    :precondition (and (not (poss_ball ?r)) (perc ?r ball) (in_reach ?r ball))
    :effect (poss_ball ?r))

  (:action dribble_slow
    :parameters (?r - robot ?o - thing)
    :precondition (and (poss_ball ?r) (perc ?r ?o))
    :effect (in_kick_pos ?r ?o))

  (:action score_slow
    :parameters (?r - robot ?o - thing)
    :precondition (and (poss_ball ?r) (perc ?r ?o) (in_kick_pos ?r ?o))
    :effect (and (not (poss_ball ?r)) (is_at ball ?o)))

  (:action block_slow
    :parameters (?r - robot ?o ?behind - thing)
    :precondition (and (perc ?r ?o) (perc ?r ?behind))
    :effect (and (blocking ?r ?o ?behind) (not (poss_ball ?r)))))
