"""ROS bags. `rosbags` knows the message types and writes bags; the containers are read here.

Its own readers refuse a bag whose recorder lost power, and keep a ROS 1 bag's whole index in
memory. These take whole and cut-off files by the same path, in flat memory.
"""
