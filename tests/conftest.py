import os

# Two test workers share the cores; this must precede the import of NumPy.
os.environ.setdefault("OMP_NUM_THREADS", "1")
