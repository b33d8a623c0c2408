"""Place the windows, and then give extra steps to those in which the quantity is slow to mix.

A droplet or a wall forms only seldom, and only at certain values. Nearly all of the error arises
there. Short repeats show where, and the best effort is in proportion to that noise (Neyman's
allocation). Extra steps also shorten the wait for equilibrium, which extra windows would not.
"""

import numpy as np

from gibbsfht.compiled.layouts import LANES, round_up
from gibbsfht.sampling.umbrella.joining import Profile
from gibbsfht.sampling.umbrella.records import Windows
from gibbsfht.sampling.umbrella.repeats import run_repeat
from gibbsfht.sampling.umbrella.walkers import Walkers
from gibbsfht.sampling.umbrella.windows import place_windows

_PILOTS = 6
# A gap between windows is slow if its noise is this many times the median, which six repeats seldom
# reach by chance.
_NOISY = 3.0
_MOST_EXTRA_STEPS = 15  # for each step of all the windows; pilots measure no larger ratio well


def tuned_windows(walkers: Walkers, edges: np.ndarray | int, rng: np.random.Generator) -> Windows:
    windows = place_windows(walkers, edges, rng)
    if not walkers.is_compiled:  # in NumPy, a step of a few windows costs as much as one of all
        return windows
    pilots = [run_repeat(walkers, windows, k, walkers.first_steps, rng) for k in range(_PILOTS)]
    gaps = Profile(windows, pilots).step_errors
    noise = np.maximum(np.append(gaps, 0), np.append(0, gaps))  # of the worse gap beside a window
    count = round_up(int(np.sum(noise > _NOISY * np.median(noise))), LANES)
    if not 0 < count < len(noise):
        return windows
    fast, slow = np.split(np.argsort(noise), [-count])
    ratio = np.sqrt(np.mean(noise[slow] ** 2) / (np.mean(noise[fast] ** 2) + 1e-300))
    return windows._replace(slow=np.sort(slow), extra_steps=int(min(ratio - 1, _MOST_EXTRA_STEPS)))
