"""Scores the localizer on public drives through Tokyo, beside the raw fixes and the ROS peers.

`clone` gets the data, `tokyo` converts it, `cases` withholds fixes and sensors, `replay` runs the
localizer, `scoring` compares with the reference, and `table` and `plot` show the result.
"""
