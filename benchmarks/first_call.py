"""The wait for a first answer from an empty cache, and the warm steps, against release 0.4.

    ./run python benchmarks/first_call.py [first] [readme] [steps]

Each case is a new process. The old release comes from this repository's history.
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import report

ROOT, OLD = Path(__file__).parents[1], "62a716d"
START = """
import time, warnings, numpy as np, gibbsfht as gf
warnings.simplefilter("ignore")
def lattice(shape, **options):
    return gf.Lattice(shape, stiffness=1.0, onsite=[1, 0, -2, 0, 1], **options)
"""
SAMPLES = {
    "a periodic plane": "gf.sample(lattice((8, 8)), 1, seed=0)",
    "an open plane": "gf.sample(lattice((8, 8), boundary='open'), 1, seed=0)",
    "a ring": "gf.sample(lattice((64,)), 1, seed=0)",
}
OTHERS = {
    "free_energy": "gf.free_energy(lattice((4, 4)), 0.5, 'mean', np.linspace(-1, 1, 11), seed=0)",
    "first_passage": "gf.first_passage(lattice((4, 4)), 0.5, 1, 'mean', 0, seed=0)",
}
STEPS = {
    "MALA on 16×16": "gf.mala(lattice((16, 16)), np.ones((100, 256)), 1, 0.004, 4000, seed=0)",
    "MALA on a ring": "gf.mala(lattice((256,)), np.ones((100, 256)), 1, 0.004, 4000, seed=0)",
    "`sample` on 16×16": "gf.sample(lattice((16, 16)), 0.7, 12, 20, seed=0)",
    "`sample` on an open 12×12": "gf.sample(lattice((12, 12), boundary='open'), 0.7, 12, 20, 0)",
    "`free_energy` on 4×4": OTHERS["free_energy"],
}
TIMED = """
times = []
for _ in range(4):
    started = time.process_time()
    {}
    times.append(time.process_time() - started)
print(min(times[1:]))
"""


def run(library, code, cache=None):
    """A process's CPU seconds, and what it printed."""
    with tempfile.TemporaryDirectory() as folder:
        variables = {"PYTHONPATH": str(library), "GIBBSFHT_CACHE": str(cache or folder)}
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        done = subprocess.run(
            [sys.executable, "-c", code],
            cwd=folder,
            env=os.environ | variables,
            capture_output=True,
            text=True,
            check=True,
        )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, done.stdout


def compare(name, new, old):
    report(f"{name}, over 0.4", f"{new / old:.2f}× ({new:.3g} s against {old:.3g} s)")


def first_calls(new, old):
    times = {
        name: [run(own, START + code)[0] for own in (new, old)] for name, code in SAMPLES.items()
    }
    for name, pair in times.items():
        compare(f"first `sample` on {name}", *pair)
    compare("all three", *map(sum, zip(*times.values(), strict=True)))
    for name, code in OTHERS.items():
        ours = run(new, START + code)[0]
        compare(f"first `{name}` against `sample` on a plane", ours, times["a periodic plane"][1])


def readme_examples(new, old):
    """The examples of 0.4's README, which both releases can run."""
    text = (old.parents[1] / "README.md").read_text()
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.S))
    compare("the README's Python examples", run(new, code)[0], run(old, code)[0])


def steps(new, old):
    for name, code in STEPS.items():
        program = START + TIMED.format(code)
        compare(name, *(float(run(own, program, old / "cache")[1]) for own in (new, old)))


def main(names):
    parts = {"first": first_calls, "readme": readme_examples, "steps": steps}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", OLD], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        libraries = [own / "workflow/lib" for own in (ROOT, Path(folder))]
        subprocess.run([sys.executable, "-m", "compileall", "-q", *libraries], check=True)
        for name in names or parts:
            parts[name](*libraries)


if __name__ == "__main__":
    main(sys.argv[1:])
