"""Size limits, checked before anything is allocated. docs/limits.md lists them."""

import math
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.support.checks import positive, whole

LIMITS = {
    "sites": 2**18,
    "generator sites": 2**14,
    "particles": 10**6,
    "ensembles": 10**5,
    "effort": 1000,
    "levels": 10**7,
    "workers": 1024,
    "rank": 256,
    "degree": 512,
    "bytes": 16 * 2**30,
}
# The most numbers that one ensemble holds, in its particles or in their history.
CARRIED_NUMBERS = 2**22
# Full annealing costs the sites to the power 3/2. Beyond these, log Z must be asked for.
ANNEALED_SITES = 1500


def readable(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def require_within(kind: str, value: float, needed: float, name: str | None = None) -> None:
    """Refuse a count past its limit, quoting the bytes it would have taken."""
    if value > LIMITS[kind]:
        raise InputError(
            f"{name or kind} is {value}, past the limit of {LIMITS[kind]}: it would need about "
            f"{readable(needed)} of memory. Use a smaller value."
        )


def checked_effort(effort: Any) -> float:
    if positive("effort", effort) > LIMITS["effort"]:
        raise InputError(
            f"effort is {effort}, past the limit of {LIMITS['effort']}: it multiplies the running "
            "time, and 1 suits most models. Use a smaller value."
        )
    return float(effort)


def checked_workers(workers: Any) -> int:
    if whole("workers", workers) > LIMITS["workers"]:
        raise InputError(
            f"workers is {workers}, past the limit of {LIMITS['workers']}: each is a process on "
            "this one machine, so give at most its number of cores."
        )
    return int(workers)


def require_memory(what: str, needed: float, mend: str) -> None:
    if needed > LIMITS["bytes"]:
        raise InputError(
            f"{what} would need about {readable(needed)} of memory, past the limit of "
            f"{readable(LIMITS['bytes'])}. {mend}"
        )


def require_sampling_size(sites: int, particles: int, runs: int, where: str = "") -> None:
    """Refuse a run that is too large.

    `runs` counts the ensembles whose particles are held at once.
    """
    needed = 8 * sites * particles * runs
    require_within("sites", sites, needed, f"{where}the number of sites")
    require_within("particles", particles, needed, f"{where}particles")
    require_memory(
        f"{where}{runs} ensembles of {particles} particles on {sites} sites",
        needed,
        "Use fewer ensembles or particles.",
    )


def require_fit_size(sites: int, rank: int, degree: int, where: str = "") -> None:
    needed = 8 * sites * (rank**3 + (2 * degree + 1) * rank)
    require_within("sites", sites, needed, f"{where}the number of sites")
    require_within("rank", rank, needed, f"{where}rank")
    require_within("degree", degree, needed + 8 * 6000 * (2 * degree + 1), f"{where}degree")
    require_memory(f"{where}rank {rank} on {sites} sites", needed, "Use a smaller rank.")


def training_steps(sites: int, effort: float) -> int:
    """Return a generator's training steps: 2400 up to 256 sites, and twice as many from 1024."""
    return math.ceil(effort * 2400 * min(max(sites / 256, 1), 4) ** 0.5)
