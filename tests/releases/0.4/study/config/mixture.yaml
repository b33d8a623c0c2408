# A potential from a Python file; docs/tutorial.md walks through it.
results: results/mixture
run: [mixture]
regimes:
  mixture:
    model: examples/mixture.py
    beta0: 0.05
    beta: 1
    ensembles: 8
    step: 0.05
    mala_time: 100
    burn_in_time: 100
    mala_steps: 100
    marginal: [0, 1]
    fht: {rank: 4}
    guided: {rounds: 2, rank: 4}
    reference: {samples: 800}
