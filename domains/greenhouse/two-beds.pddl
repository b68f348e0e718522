; Every aisle leads to the hall. The shed has the charger, and the lorry is at the gate from 14 to 22.
(define (problem two-beds)
  (:domain greenhouse)
  (:objects ivy fern - cart  basil mint - crate  gate hall shed north south - place)
  (:init
    (aisle gate hall) (aisle hall gate) (= (metres gate hall) 20) (= (metres hall gate) 20)
    (aisle hall shed) (aisle shed hall) (= (metres hall shed) 10) (= (metres shed hall) 10)
    (aisle hall north) (aisle north hall) (= (metres hall north) 40) (= (metres north hall) 40)
    (aisle hall south) (aisle south hall) (= (metres hall south) 30) (= (metres south hall) 30)
    (charger shed)

    (at ivy gate) (empty ivy) (= (battery ivy) 90)
    (at fern gate) (empty fern) (= (battery fern) 90)
    (ready basil north) (ready mint south)

    (at 14 (lorry_at gate)) (at 22 (not (lorry_at gate))))
  (:goal (and (shipped basil) (shipped mint)))
  (:metric minimize (total-time)))
