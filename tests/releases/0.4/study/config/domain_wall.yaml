# A domain wall pinned between opposite walls, and its free energy from two values of log Z:
#   snakemake profiles --cores all --configfile config/domain_wall.yaml
results: results/domain_wall
run: [equal_walls, opposite_walls]
samplers: [smc]
defaults:
  beta: 3
  sweep: [1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3]
  ensembles: 20
  marginal: [20, 43]
  reference: {sweeps: 50000, samples: 2000}
regimes:
  equal_walls:
    model: {shape: [64], onsite: [1, 0, -2, 0, 1], stiffness: 3, boundary: [1, 1]}
  opposite_walls:
    model: {shape: [64], onsite: [1, 0, -2, 0, 1], stiffness: 3, boundary: [-1, 1]}
