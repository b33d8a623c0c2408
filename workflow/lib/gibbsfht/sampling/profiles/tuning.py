"""Place the windows, and then add more where the quantity is slow to mix.

A droplet or a wall forms only seldom, and only at certain values. Nearly all of the error arises
there. Short repeats show where, and the best density of windows is in proportion to that noise.
"""

import numpy as np

from gibbsfht.compiled.layouts import LANES, round_up
from gibbsfht.sampling.profiles.joining import Profile
from gibbsfht.sampling.profiles.records import Windows
from gibbsfht.sampling.profiles.repeats import run_repeat
from gibbsfht.sampling.profiles.walkers import Walkers
from gibbsfht.sampling.profiles.windows import place_windows

_PILOTS = 6
# A gap between windows is slow if its noise is this many times the median, which six repeats seldom
# reach by chance.
_NOISY = 3.0


def tuned_windows(walkers: Walkers, edges: np.ndarray | int, rng: np.random.Generator) -> Windows:
    windows = place_windows(walkers, edges, rng)
    pilots = [run_repeat(walkers, windows, k, walkers.first_steps, rng) for k in range(_PILOTS)]
    noise = Profile(windows, pilots).step_errors
    excess = np.maximum(noise / (_NOISY * np.median(noise) + 1e-300) - 1, 0)
    if (added := min(_NOISY * excess.sum(), len(noise))) < LANES / 2:
        return windows
    places = np.append(0, np.cumsum(1 + added * excess / excess.sum()))
    marks = np.linspace(0, places[-1], round_up(int(places[-1]) + 1, LANES))
    centres, means = (np.interp(marks, places, own) for own in (windows.centres, windows.means))
    return windows._replace(centres=centres, means=means)
