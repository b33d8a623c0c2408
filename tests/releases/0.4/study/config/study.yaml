# A study of your own. Edit it, and run it from the folder that holds the Snakefile:
#   snakemake --cores all --configfile config/study.yaml        # then open results/study/summary.html
#   snakemake scan --cores all --configfile config/study.yaml   # only the scan
# It is merged over config.yaml, and config/README.md explains every key.
results: results/study
run: [my_chain] # the regimes below that are to run
samplers: [smc] # add mala and ais for the paper's two

regimes:
  my_chain:
    model: # or the path of a Python file, such as examples/mixture.py
      shape: [32] # one to four sides
      onsite: [1, 0, -2, 0, 1] # 1 − 2x² + x⁴, with the constant first
      stiffness: 1
      field: 0.02
    beta: 2 # samples are kept, and densities made, at this β
    sweep: [1, 1.5, 2] # estimates are made at all of these
    ensembles: 16 # independent jobs, whose spread gives the error bars
    particles: 50
    scan: # any of the settings above; several make a grid
      model.stiffness: [0.5, 1, 2]
    estimates: [mean, mean_square] # for the scan's figure and its LaTeX table
    # These three stages are the slow ones, and a chain's exact density needs none of them.
    positive: {max_rank: 4}
    guided: {rounds: 0}
    generator: {max_sites: 0}
