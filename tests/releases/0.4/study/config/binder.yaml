# φ⁴ on three sizes: snakemake binder --cores all --configfile config/binder.yaml
# β multiplies the action. Schaich and Loinaz (2009) put this one's critical point at β = 1.
results: results/binder
run: [phi4_16, phi4_32, phi4_64]
samplers: [smc]
defaults:
  beta: 1
  sweep: [0.96, 0.98, 1, 1.02]
  error: {binder: 0.006}
  ensembles: 16
  particles: 50
  thin: 5
  # A long chain is the reference, since `solve` takes minutes to converge at a critical point.
  reference: {method: chain, sweeps: 10000, samples: 200}
regimes:
  phi4_16:
    model: {shape: [16, 16], mass2: -1.27251, coupling: 1}
  phi4_32:
    model: {shape: [32, 32], mass2: -1.27251, coupling: 1}
  phi4_64:
    model: {shape: [64, 64], mass2: -1.27251, coupling: 1}
