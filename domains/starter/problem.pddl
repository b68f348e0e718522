; The world at the start, and what the team is to achieve.
(define (problem two-parcels)
  (:domain delivery)
  (:objects r1 r2 - robot  store hall lab - room  box crate - parcel)
  (:init
    (door store lab) (door lab store)
    (door store hall) (door hall store)
    (door hall lab) (door lab hall)
    (at r1 store) (hand_free r1) (lies box store)
    (at r2 hall) (hand_free r2) (lies crate hall))
  ; Each conjunct is a goal, and the robots bid for them.
  (:goal (and (lies box lab) (lies crate store))))
