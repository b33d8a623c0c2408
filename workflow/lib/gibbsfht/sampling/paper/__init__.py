"""The paper's method, in the paper's order.

`langevin` has the unadjusted and Metropolis-adjusted steps. `ais` has annealed importance
sampling, then the ensemble step (ULA, snooker, birth-death) that replaces its weights; that step's
inner loop is `compiled/kernels/ensemble.py`. `experiments` runs the two experiments of the
numerical section. The sketch that follows is `densities/fht/sketch.py`.
"""
