# A plane in a random field, averaged over 100 samples of the field:
#   snakemake scan --cores all --configfile config/disorder.yaml
results: results/disorder
run: [random_field]
samplers: [smc]

regimes:
  random_field:
    model: examples/random_field.py
    beta: 1
    sweep: [0.5, 0.75, 1]
    ensembles: 16
    particles: 50
    scan:
      model.parameters.seed: {range: 100}
    average: [model.parameters.seed]
    estimates: [abs_mean, binder, energy]
