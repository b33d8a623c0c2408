"""A lattice from its samples: `pseudolikelihood` fits it, and `check` compares it with them."""
