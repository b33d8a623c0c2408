"""Rows that a text file itself marks as warm-up, in each of the runs that it joins."""

import math
import re

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.table import Columns, Remarks

# Stan's, MontePython's, and plain words.
_MARK = re.compile(
    r"Adaptation terminated|update proposal|end of (burn|warm).?(in|up)|"
    r"(burn.?in|warm.?up) (is )?(complete|done|ended|finished|over)",
    re.I,
)


def leave_out_warm_up(source: Columns, remarks: Remarks, declared: int) -> None:
    """Drop the rows above each run's mark, or else its first `declared`. Each run is a chain."""
    count = len(source.values)
    starts = sorted({0, *remarks.restarts} - {count})
    marks = [row for row, text in remarks.comments if _MARK.search(text)]
    kept = np.ones(count, bool)
    for start, end in zip(starts, [*starts[1:], count], strict=True):
        # A mark where two runs meet follows the header of the second.
        own = [row for row in marks if start <= row < end or row == end == count]
        kept[start : min(end, max(own, default=start + declared))] = False
    if len(starts) > 1:
        source.chains = np.searchsorted(starts, np.flatnonzero(kept), "right") - 1
        source.notes.append(f"{len(starts)} runs joined end to end, as chains")
    if not kept.any():
        raise InputError(f"its {count} rows are all warm-up: let the run go on")
    if not kept.all():
        source.values = source.values[kept]
        source.notes.append(f"left out {count - kept.sum()} rows that precede the draws")


def declared_by_stan(text: str) -> int:
    """Return the number of rows before the draws, from the settings in CmdStan's comments."""
    settings = dict(re.findall(r"^#\s*(\w+)\s*=\s*(\w+)", text, re.M)[::-1])
    method = settings.get("method", "sample")
    if method == "optimize":
        raise InputError("it is the output of CmdStan's optimiser, which holds no samples")
    if method == "variational":
        return 1  # the approximation's mean
    saved = settings.get("save_warmup", "0").lower() in ("1", "true")
    if not saved or settings.get("algorithm") == "fixed_param":
        return 0
    steps = int(settings.get("num_warmup") or settings.get("warmup") or 0)
    return math.ceil(steps / int(settings.get("thin", 1)))
