"""Free-energy profiles by umbrella sampling (Torrie and Valleau, 1977).

Harmonic `windows` hold a quantity near values that span its range, and `walkers` sample them while
neighbours exchange their fields. After `tuning`, independent `repeats` give histograms, whose
`joining` removes the biases. `free_energy` is the public function.
"""
