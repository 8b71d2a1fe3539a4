"""What a GNSS receiver sends: `fix`, `velocity` and dual-antenna `heading`.

`receiver` fuses the fixes. `origin` lays them on the map, once `start` has found three that agree.
`repeats` screens them, and `fix_channel` judges them. `fix_errors` has the equation of their error,
`error_sizes` and `solutions` its sizes, and `offset` the doubt about fixes that lie off the track.
"""
