"""The full model of the temperature error, with its interval. `estimate.full_error` is the way in.

`description` says what it takes. `films` gives the heat transfer coefficients, `network` the steady temperatures and
`inertia` what a changing gas temperature adds. `balance` puts these together, with `radiation` from sun and sky.
`sources` varies all that is not known, `interval` sums that up, and `wall_sensor` weighs a measured wall against it.
"""
