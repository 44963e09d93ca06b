"""The full model of the temperature error, with its interval. `estimate.full_error` is the way in.

`description` says what it takes. `films` gives the heat transfer coefficients, `network` the steady temperatures and
`inertia` what a changing gas temperature adds. `sources` varies all that is not known, and `interval` sums it up.
"""
