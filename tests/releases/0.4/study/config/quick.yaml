# Every figure, from a fortieth of the samples. Merged over config.yaml.
results: results/quick
defaults:
  ensembles: 5
  particles: 30
  positive: {max_rank: 4}
  guided: {rounds: 1, rank: 4}
  generator: {effort: 0.1, draws: 5000}
  reference: {error: 0.01, sweeps: 10000, samples: 500}
convergence: {ensembles: 3, factors: [1, 4, 16]}
sketch_error: {samples: [1000, 10000]}
