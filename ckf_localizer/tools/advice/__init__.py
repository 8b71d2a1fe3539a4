"""Advice is tried before it is given: a change stands only if a replay with it is the better."""
