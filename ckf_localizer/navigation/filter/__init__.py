"""The filters, which know no sensor by name.

`layout` gives each declared state its place, and `models` starts and tunes filters. A `Bank` is a
weighted set of filters, and `Hypotheses` are the banks that run side by side. `points` shows the
cubature points to a NumPy model. `smoothing` is the backward pass. `core/` is the compiled part.
`priors` is for errors that are mostly small and sometimes large.
"""
