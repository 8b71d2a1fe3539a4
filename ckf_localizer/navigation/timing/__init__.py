"""Judging stamps and clocks: `timekeeper` compares the streams that `stamps` follows.

`horizon` says how far the filter may run, given the messages that are on their way.
"""
