"""Side-by-side timing, and the lines that every benchmark prints."""

import statistics
import time

RUNS = 5


def medians(contestants, runs=RUNS, clock=time.process_time):
    """Median seconds for each named function after a warm-up, taking turns to cancel drift."""
    seconds = {name: [] for name in contestants}
    for _ in range(1 + runs):
        for name, function in contestants.items():
            started = clock()
            function()
            seconds[name].append(clock() - started)
    return {name: statistics.median(times[1:]) for name, times in seconds.items()}


def report(measure, result):
    print(f"| {measure} | {result} |", flush=True)
