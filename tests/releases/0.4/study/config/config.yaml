# The paper at full size, as its authors ran it. config/README.md explains every key.
seed: 1
results: results/paper
run: [gl1d_weak, gl1d_intermediate, gl1d_asymmetric, gl2d_intermediate, gl2d_asymmetric]
samplers: [mala, ais, smc] # direct MALA; the paper's method; the converged sampler

defaults: # any of these may be set again inside a regime
  ensembles: 60
  particles: 100
  starts: [1]
  step: 0.0005 # step and times are in units of `scale`
  mala_time: 20
  levels: 10
  mala_steps: 700
  schedule: geometric
  snooker: true
  birth_death: true
  fht: {degree: 15, half_width: 2.5}
  # Where the runs departed from the text, as does `bond_count` below; see docs/paper.md.
  mala_scale: per_beta
  mala_starts: first
  drift: single_bonds
  ula_steps: 1
  stretch: 10

regimes:
  gl1d_weak:
    model: {shape: [256], lambda_over_h: 0.1, cubic: 0}
    beta0: 1
    beta: 3
    sweep: [1, 1.5, 2, 2.5, 3, 3.5, 4]
    scale: 12
    burn_in_time: 7
    marginal: [2, 1]
    fht: {rank: 3}
  gl1d_intermediate:
    model: {shape: [256], lambda_over_h: 0.5, cubic: 0}
    beta0: 3
    beta: 6
    sweep: [3, 4, 5, 6, 7, 8]
    scale: 20
    burn_in_time: 7
    marginal: [45, 59]
    fht: {rank: 6}
  gl1d_asymmetric:
    model: {shape: [256], lambda_over_h: 0.5, cubic: 0.01}
    beta0: 3
    beta: 6
    sweep: [3, 4, 5, 6, 7, 8]
    scale: 20
    burn_in_time: 7
    starts: [1, -1]
    marginal: [15, 59]
    fht: {rank: 6}
  gl2d_intermediate:
    model: {shape: [16, 16], lambda_over_h: 0.125, cubic: 0, bond_count: 2}
    beta0: 20
    beta: 32
    sweep: [20, 24, 28, 32, 36, 40]
    scale: 7.5
    burn_in_time: 12
    marginal: [[3, 5], [1, 3]]
    fht: {rank: 6}
  gl2d_asymmetric:
    model: {shape: [16, 16], lambda_over_h: 0.125, cubic: 0.01, bond_count: 2}
    beta0: 20
    beta: 32
    sweep: [20, 24, 28, 32, 36, 40]
    scale: 7.5
    burn_in_time: 12
    starts: [1, -1]
    marginal: [[3, 5], [1, 3]]
    fht: {rank: 6}
