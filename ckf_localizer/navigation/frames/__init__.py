"""Where things are: the map frame, the sensors' mountings, rotations and poses.

`estimate` is the pose and twist that the Localizer gives; `local_odometry` makes an odom frame.
"""
