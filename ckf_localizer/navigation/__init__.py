"""Turns measurements into estimates. The caller does all I/O and tells the time.

Frames: `map` is the projection's grid, shifted to the datum, with z up. `enu` is true east, north
and up at the vehicle. `base` is the vehicle, forward-left-up. A name ends in the frame that the
vector is resolved in, or in its unit. Angles are radians unless the name says `deg`, quaternions
are (x, y, z, w), and stamps are integer nanoseconds.
"""
