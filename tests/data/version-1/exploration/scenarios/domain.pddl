; Rovers analyse rocks and radio the results to a lander.
;
; No action changes the paths, the lines of sight, the instruments or the lander's position,
; but a scenario's faults may.
(define (domain mars)
  (:requirements :typing :negative-preconditions)
  (:types rover lander waypoint rock)

  (:predicates
    (at ?r - rover ?w - waypoint)
    (lander_at ?l - lander ?w - waypoint)
    (rock_at ?k - rock ?w - waypoint)
    (path ?from ?to - waypoint)
    (in_sight ?from ?to - waypoint)   ; radio needs a line of sight
    (sand ?w - waypoint)              ; a drift that no rover can drive into
    (has_microscope ?r - rover)
    (has_blade ?r - rover)
    (analysed ?r - rover ?k - rock)
    (listening ?l - lander)
    (sent ?k - rock))

  (:action navigate
    :parameters (?r - rover ?from ?to - waypoint)
    :precondition (and (at ?r ?from) (path ?from ?to) (not (sand ?to)))
    :effect (and (not (at ?r ?from)) (at ?r ?to)))

  (:action clear_sand
    :parameters (?r - rover ?from ?drift - waypoint)
    :precondition (and (has_blade ?r) (at ?r ?from) (path ?from ?drift) (sand ?drift))
    :effect (not (sand ?drift)))

  (:action analyse
    :parameters (?r - rover ?k - rock ?w - waypoint)
    :precondition (and (has_microscope ?r) (at ?r ?w) (rock_at ?k ?w))
    :effect (analysed ?r ?k))

  (:action send
    :parameters (?r - rover ?k - rock ?l - lander ?from ?to - waypoint)
    :precondition (and (analysed ?r ?k) (at ?r ?from)
                       (lander_at ?l ?to) (in_sight ?from ?to) (listening ?l))
    :effect (sent ?k))

  (:action raise_antenna
    :parameters (?l - lander)
    :precondition (not (listening ?l))
    :effect (listening ?l)))
