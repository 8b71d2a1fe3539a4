"""The IMU, which drives the prediction instead of being fused.

`intake` buffers its samples. `supervisor` starts and ends the filters that it drives, on the word
of `accel_checks` and `fault_detector`; `fault_isolation` names a fault, where `excitation` says
that the motion could have told. `mounting` learns how it sits. `standstill` and `zero_rate` hold a
vehicle that stands, and `orientation` fuses the attitude that it may report.
"""
