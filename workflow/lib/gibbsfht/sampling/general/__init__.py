"""Sequential Monte Carlo on a potential of unknown structure.

Exploration builds one proposal q = Σ q_k, a mixture of Student-t densities. Where q is close to the
target p, ensembles use it for importance sampling. Otherwise they anneal along q_k·(p/q)^t.

Start with plan.py, which runs the exploration, and ensemble.py, which follows its result.
"""
