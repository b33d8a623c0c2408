"""Run every benchmark, or those named, and print one table.

    ./run pip install blackjax dynesty nautilus-sampler quimb scikit-learn zuko    # the peers
    ./run python benchmarks/run.py [NAME ...]    # `cpus`, or a file here

All but `pipeline` run on one pinned core. `pipeline` runs the whole paper twice.
"""

import os
import subprocess
import sys
from pathlib import Path

from timing import report

HERE = Path(__file__).parent
NAMES = ("kernel", "cpus", "answer", "sketch", "accuracy", "stopping", "potentials")
NAMES += ("potential_peers", "lattices", "bonds", "metastable", "solve", "critical")
NAMES += ("cold_lattices", "patterned_lattices", "lifetimes", "learning", "scans", "first_call")
NAMES += ("generators", "fits", "reading", "planning", "pipeline")
# haswell has AVX2 and no AVX-512; generic x86-64 has only SSE2.
CPUS = {"AVX2 only": "haswell", "generic": "generic"}


def python(*arguments, pinned=True, **variables):
    def pin():
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    environment = {**os.environ, "OMP_NUM_THREADS": "1", **variables}
    can_pin = pinned and hasattr(os, "sched_setaffinity")
    subprocess.run(
        [sys.executable, *arguments],
        env=environment,
        preexec_fn=pin if can_pin else None,
        check=True,
    )


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark named {unknown.pop()}\n{__doc__}")
    print("| measure | result |\n|---|---|", flush=True)
    for name in names:
        if name != "cpus":
            python(HERE / f"{name}.py", pinned=name != "pipeline")
            continue
        for label, cpu in CPUS.items():
            report(f"**{label}**", "the kernel tests, then timings")
            target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}
            python(
                "-m",
                "pytest",
                "-n0",
                HERE.parent / "tests/unit/test_kernels.py",
                "-k",
                "not cache",
                **target,
            )
            python(HERE / "kernel.py", "--alone", **target)


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
