# Where in λ/h and β does the paper's sampler stop reaching equilibrium, on its asymmetric ring?
#   snakemake scan --cores all --configfile config/equilibrium.yaml
# The settings are those of gl1d_asymmetric, with a tenth of the samples.
results: results/equilibrium
run: [ring]
samplers: [ais]
regimes:
  ring:
    model: {shape: [256], lambda_over_h: 0.5, cubic: 0.01, bond_count: 1}
    beta0: 3
    beta: 6
    sweep: [3, 4.5, 6, 8]
    scale: 20
    starts: [1, -1]
    ensembles: 12
    particles: 50
    scan:
      model.lambda_over_h: [0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1]
    estimates: [iota, mean]
