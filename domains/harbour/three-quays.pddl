; west --- east --- north, with a longer way from west to east by the buoy.
(define (problem three-quays)
  (:domain harbour)
  (:objects west east north buoy - quay
            heron otter - barge
            crane_w crane_e crane_n - crane
            slab_w slab_e slab_n - slab
            tea rice - container)
  (:init
    (channel west east) (channel east west) (= (miles west east) 6) (= (miles east west) 6)
    (channel west buoy) (channel buoy west) (= (miles west buoy) 5) (= (miles buoy west) 5)
    (channel buoy east) (channel east buoy) (= (miles buoy east) 4) (= (miles east buoy) 4)
    (channel east north) (channel north east) (= (miles east north) 7) (= (miles north east) 7)

    (moored heron west) (engine_ok heron) (= (knots heron) 2)
    (moored otter north) (engine_ok otter) (has_dredge otter) (= (knots otter) 1)

    (stands crane_w west) (idle crane_w) (= (power crane_w) 8)
    (stands crane_e east) (idle crane_e) (= (power crane_e) 8)
    (stands crane_n north) (idle crane_n) (= (power crane_n) 4)

    (ashore slab_w west) (ashore tea west) (ashore rice west)
    (on tea slab_w) (on rice tea) (bare rice)
    (ashore slab_e east) (bare slab_e)
    (ashore slab_n north) (bare slab_n)
    (= (tonnes tea) 10) (= (tonnes rice) 12))
  (:goal (and (on rice slab_e) (on tea slab_n)))
  (:metric minimize (total-time)))
