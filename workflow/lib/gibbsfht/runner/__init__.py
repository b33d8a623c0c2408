"""What runs the steps: `launch` starts a `job`, or a `batch` of ensembles, in its own process."""
