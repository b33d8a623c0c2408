# The Swift-Hohenberg field, V = Σ [(Δx + x)²/2 − 0.75·x² + x⁴/4], which orders in stripes:
#   snakemake patterns --cores all --configfile config/stripes.yaml
# Squaring the lattice's Laplacian Δ gives each site twelve neighbours, some with negative bonds.
results: results/stripes
run: [labyrinth, stripes]
samplers: [smc]
defaults:
  model:
    shape: [24, 24]
    onsite: [0, 0, -0.25, 0, 0.25]
    stiffness: {"1,0": 6, "0,1": 6, "1,1": -2, "1,-1": -2, "2,0": -1, "0,2": -1}
  ensembles: 16
  particles: 16
regimes:
  labyrinth: {beta: 0.8}
  stripes: {beta: 1.6}
