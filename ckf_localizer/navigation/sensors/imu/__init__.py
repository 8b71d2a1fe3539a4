"""The IMU, which drives the prediction instead of being fused.

`intake` buffers its samples. `supervisor` starts and ends the filters that it drives, on the word
of `accel_checks` and `fault_detector`. `orientation` fuses the attitude that it may report.
"""
