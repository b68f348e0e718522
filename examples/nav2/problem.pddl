;  west - hall - east
;          |
;         dock
(define (problem two-robots) (:domain rounds)
  (:objects robot1 robot2 - robot  dock hall west east - waypoint)
  (:init
    (at robot1 dock) (at robot2 hall) (charger dock)
    (= (battery robot1) 100) (= (battery robot2) 100)
    (way dock hall) (way hall dock) (= (metres dock hall) 2) (= (metres hall dock) 2)
    (way hall west) (way west hall) (= (metres hall west) 6) (= (metres west hall) 6)
    (way hall east) (way east hall) (= (metres hall east) 6) (= (metres east hall) 6))
  (:goal (and (inspected west) (inspected east))))
