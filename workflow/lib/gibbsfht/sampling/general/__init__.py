"""SMC on a potential of unknown structure: explore, pool, then weigh or anneal.

All that exploration finds goes into one proposal q = Σ q_k, a mixture of Student-t densities. The
draws of each component are annealed along q_k·(p/q)^t, through as many levels as the mismatch
calls for. Where q is close to p that is none, and the method is importance sampling.

    target     coordinates without bounds or heavy tails;  calls: the way to the user's function
    tails      rays that show when Z is infinite
    modes      a `descent` from many `starts` until no new mode turns up, and the `shapes` of those
    proposal   the mixture q;  fitting: a better one from weighted samples
    particles  the path;  hmc: the trajectories that move along it
    cooling    pilots, which choose their own levels and tune the moves
    rounds     each component's draws, weighed or cooled, and the proposal refitted to them
    plan       the whole exploration, which ends in a proposal and a schedule
    ensemble   the run that follows the plan;  record: what it shows of itself
"""
