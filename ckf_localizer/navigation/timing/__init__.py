"""Judging stamps and clocks: `timekeeper` compares the streams that `stamps` follows."""
