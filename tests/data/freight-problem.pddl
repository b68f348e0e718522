(define (problem farm-to-shop)
  (:domain freight)
  (:objects
    parcel - item  airport_n airport_s - place  plane - aircraft
    (:private north north - truck farm - place)
    (:private south south - truck shop - place))
  (:init
    (lies parcel farm) (stands north farm) (stands plane airport_n) (stands south airport_s)
    (route north farm airport_n) (route north airport_n farm)
    (route plane airport_n airport_s) (route plane airport_s airport_n)
    (route south airport_s shop) (route south shop airport_s))
  (:goal (lies parcel shop)))
