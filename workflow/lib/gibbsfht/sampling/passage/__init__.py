"""Mean first-passage times of Langevin dynamics.

`pilot` finds the long-lived phases on the way, and places interfaces between them. Each of the
`repeats` waits for direct runs to arrive or to be caught by a phase, and finds how each phase is
left by forward flux sampling. `lifetime` joins the repeats.
"""
