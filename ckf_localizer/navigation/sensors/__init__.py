"""The kinds of sensor: one file, or one small folder, for each.

`sensor` is the interface, `gate` the innovation test that all share, and `kinds` the list of those
that are built in. `constraints` is what the vehicle itself tells.
"""
