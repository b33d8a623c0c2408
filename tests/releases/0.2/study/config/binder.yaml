# φ⁴ on three sizes: snakemake binder --cores all --configfile config/binder.yaml
# β multiplies the action, which is the same as dividing the coupling by it.
results: results/binder
run: [phi4_8, phi4_16, phi4_32]
samplers: [smc]
defaults:
  beta: 1
  sweep: [0.9, 0.95, 1, 1.05, 1.1]
  ensembles: 12
  particles: 50
  reference: {sweeps: 20000, samples: 1000}
regimes:
  phi4_8:
    model: {shape: [8, 8], mass2: -4, coupling: 4.25}
  phi4_16:
    model: {shape: [16, 16], mass2: -4, coupling: 4.25}
  phi4_32:
    model: {shape: [32, 32], mass2: -4, coupling: 4.25}
