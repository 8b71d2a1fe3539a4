"""What a GNSS receiver sends: `fix`, `velocity` and dual-antenna `heading`.

`receiver` fuses the fixes. `origin` lays them on the map, once `start` has found three that agree.
"""
