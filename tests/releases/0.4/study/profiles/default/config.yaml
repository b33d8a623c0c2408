# Snakemake applies this profile by itself.
scheduler: greedy # the default solves an integer program each time a job ends
rerun-incomplete: true # resume after a kill without being asked
keep-going: true # one regime's failure does not stop another
