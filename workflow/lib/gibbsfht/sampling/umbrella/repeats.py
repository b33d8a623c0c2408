"""One independent run of all the windows."""

import numpy as np

from gibbsfht.sampling.umbrella.records import Repeat, Windows
from gibbsfht.sampling.umbrella.walkers import Walkers
from gibbsfht.sampling.umbrella.windows import drag

# Dragging the fields to their windows takes one in this many of the steps, and settling takes as
# many.
_WARM_UP = 8
# All the windows are saved this many times, and one field is kept from those for each bin.
_SNAPSHOTS = 8
_MOST_STEPS_AT_ONCE = 20_000
# The slow windows take their extra steps after this many of all the windows. Extra steps are not
# recorded, so the turns must be short beside the time that a droplet or a wall lasts.
_TURN = 16


def run_repeat(
    walkers: Walkers, windows: Windows, number: int, steps: int, rng: np.random.Generator
) -> Repeat:
    """Even repeats bring all their fields from the low end, and odd ones from the high end."""
    centres, stiffness, walkers.tuning = windows.centres, windows.stiffness, windows.moves
    ordered = windows.starts[::-1] if number % 2 else windows.starts
    x = ordered[rng.integers(max(1, len(ordered) // 4), size=len(centres))]
    drag(walkers, x, centres, stiffness, steps // _WARM_UP, rng)
    bins, counts = len(windows.edges) - 1, np.zeros(len(windows.cells) - 1)
    kept, kept_values = np.full((bins, x.shape[1]), np.nan), np.full(bins, np.nan)
    parts = _SNAPSHOTS * (1 + steps // (_SNAPSHOTS * _MOST_STEPS_AT_ONCE))
    for part in range(-parts // _WARM_UP, parts):
        history = _advance(walkers, windows, x, max(2, steps // parts), rng)
        if part >= 0:
            counts += np.histogram(history, windows.cells)[0]
            rows = rng.permutation(len(x))
            values = walkers.value(x[rows])
            which = np.searchsorted(windows.edges, values, side="right") - 1
            inside = (which >= 0) & (which < bins)
            kept[which[inside]], kept_values[which[inside]] = x[rows[inside]], values[inside]
    return Repeat(counts, kept, kept_values)


def _advance(
    walkers: Walkers, windows: Windows, x: np.ndarray, steps: int, rng: np.random.Generator
) -> np.ndarray:
    """As `Walkers.advance`, but the slow windows take their extra steps in between."""
    centres, stiffness, slow = windows.centres, windows.stiffness, windows.slow
    if not windows.extra_steps:
        return walkers.advance(x, centres, stiffness, steps, rng)
    histories = []
    for done in range(0, steps, _TURN):
        turn, own = min(_TURN, steps - done), x[slow]
        walkers.advance(own, centres[slow], stiffness, turn * windows.extra_steps, rng)
        x[slow] = own
        histories.append(walkers.advance(x, centres, stiffness, turn, rng))
    return np.vstack(histories)
