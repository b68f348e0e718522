; a - b - c - d, with the dock at a
(define (problem corridor) (:domain errands)
  (:objects near far - bot a b c d - place box bag - parcel)
  (:init (at near a) (at far d) (dock a) (lies box a) (lies bag b)
    (way a b) (way b a) (way b c) (way c b) (way c d) (way d c))
  (:goal (and (lies box b) (lies bag d))))
