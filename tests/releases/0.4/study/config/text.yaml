# The paper as its text reads, where that differs from how it was run; see docs/paper.md.
# With each bond counted once, the 2D lattices order only at a larger β.
results: results/text
defaults: {mala_scale: fixed, mala_starts: all, drift: gradient, ula_steps: null, stretch: 2}
regimes:
  gl2d_intermediate: {model: {bond_count: 1}, beta: 60, sweep: [20, 30, 40, 50, 60]}
  gl2d_asymmetric: {model: {bond_count: 1}, beta: 50, sweep: [20, 30, 40, 50, 60]}
