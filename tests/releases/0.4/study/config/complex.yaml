# The paper's experiment on a complex field, whose phase direct MALA is slow to forget:
#   snakemake paper --cores all --configfile config/complex.yaml
results: results/complex
run: [complex_ring]
regimes:
  complex_ring:
    model: {shape: [128], onsite: [1, 0, -2, 0, 1], stiffness: 4, components: 2}
    beta0: 1
    beta: 6
    sweep: [1, 2, 3, 4, 6]
    ensembles: 20
    scale: 10
    mala_scale: per_beta # or else the step is too long at the larger β, and MALA never moves
    burn_in_time: 7
    marginal: [[0, 0], [0, 1]] # the real and imaginary parts at one site
    fht: {rank: 8}
    positive: {max_rank: 8}
    guided: {rounds: 1, rank: 8}
    reference: {sweeps: 50000, samples: 2000}
