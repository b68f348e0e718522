; One satellite owes an infrared image of a comet, and a visible one of a nebula.
(define (problem two-images)
  (:domain survey-satellite)
  (:objects
    sat - satellite
    camera radiometer - instrument
    earth vega comet nebula - direction
    visible infrared - band)
  (:init
    (pointing sat earth) (spare_power sat)
    (carries sat camera) (sees camera visible) (reference camera vega)
    (carries sat radiometer) (sees radiometer infrared) (reference radiometer vega))
  (:goal (and (imaged comet infrared) (imaged nebula visible))))
