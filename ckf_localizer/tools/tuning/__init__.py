"""Fits noise settings by how well the filter predicts fixes, also across withheld stretches."""
