; Barges carry containers between quays, and cranes stack them.
;
; Loading takes two agents. The action is the crane's, and the barge must stay put throughout.
(define (domain harbour)
  (:requirements :typing :negative-preconditions :durative-actions :fluents)
  (:types quay barge crane base - object
          slab container - base)

  (:predicates
    (moored ?b - barge ?q - quay)
    (engine_ok ?b - barge)
    (has_dredge ?b - barge)
    (channel ?from ?to - quay)
    (silted ?from ?to - quay)
    (stands ?c - crane ?q - quay)
    (idle ?c - crane)
    (hanging ?k - container ?c - crane)
    (aboard ?k - container ?b - barge)
    (ashore ?x - base ?q - quay)
    (on ?k - container ?x - base)
    (bare ?x - base))

  (:functions
    (miles ?from ?to - quay)
    (knots ?b - barge)
    (tonnes ?k - container)
    (power ?c - crane))

  (:durative-action sail
    :parameters (?b - barge ?from ?to - quay)
    :duration (= ?duration (/ (miles ?from ?to) (knots ?b)))
    :condition (and (at start (moored ?b ?from))
                    (at start (channel ?from ?to))
                    (over all (engine_ok ?b))
                    (over all (not (silted ?from ?to))))
    :effect (and (at start (not (moored ?b ?from)))
                 (at end (moored ?b ?to))))

  (:durative-action dredge
    :parameters (?b - barge ?from ?to - quay)
    :duration (= ?duration 3)
    :condition (and (at start (has_dredge ?b))
                    (at start (silted ?from ?to))
                    (over all (moored ?b ?to)))
    :effect (at end (not (silted ?from ?to))))

  (:durative-action lift
    :parameters (?c - crane ?k - container ?x - base ?q - quay)
    :duration (= ?duration 0.5)
    :condition (and (at start (and (idle ?c) (ashore ?k ?q) (on ?k ?x) (bare ?k)))
                    (over all (stands ?c ?q)))
    :effect (and (at start (and (not (idle ?c)) (not (bare ?k)) (not (on ?k ?x))))
                 (at end (and (not (ashore ?k ?q)) (hanging ?k ?c) (bare ?x)))))

  (:durative-action stack
    :parameters (?c - crane ?k - container ?x - base ?q - quay)
    :duration (= ?duration 0.5)
    :condition (and (at start (bare ?x))
                    (over all (and (stands ?c ?q) (ashore ?x ?q) (hanging ?k ?c))))
    :effect (and (at start (not (bare ?x)))
                 (at end (and (not (hanging ?k ?c)) (idle ?c)
                              (ashore ?k ?q) (on ?k ?x) (bare ?k)))))

  (:durative-action load
    :parameters (?c - crane ?k - container ?b - barge ?q - quay)
    :duration (= ?duration (/ (tonnes ?k) (power ?c)))
    :condition (over all (and (stands ?c ?q) (moored ?b ?q) (hanging ?k ?c)))
    :effect (at end (and (not (hanging ?k ?c)) (idle ?c) (aboard ?k ?b))))

  (:durative-action unload
    :parameters (?c - crane ?k - container ?b - barge ?q - quay)
    :duration (= ?duration (/ (tonnes ?k) (power ?c)))
    :condition (and (at start (and (idle ?c) (aboard ?k ?b)))
                    (over all (and (stands ?c ?q) (moored ?b ?q))))
    :effect (and (at start (and (not (idle ?c)) (not (aboard ?k ?b))))
                 (at end (hanging ?k ?c)))))
