"""SMC on a potential of unknown structure.

The path is q^(1−t)·p^t, from a mixture q of Student-t densities that is made to resemble p. Each
ensemble makes its own q and its own plan, so that the spread between ensembles tests those too.

    target     coordinates without bounds or heavy tails, and the energy in them
    tails      rays that show when Z is infinite
    descent    L-BFGS from many starts at once
    wells      the wells that descents find, and whether more are to be expected
    reference  the mixture q;  refit: a better one from samples
    moves      HMC, jumps of one variable, and hops between components
    pilot      rounds of annealing and refitting, which end in a plan
    ensemble   the run that follows the plan, and what it reports of itself
"""
