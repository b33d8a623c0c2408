"""The time and memory that each kind of job is expected to take, from the work that it does.

The constants are seconds and megabytes measured on the machine of docs/performance.md.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from gibbsfht.support.limits import ANNEALED_SITES, training_steps

_SLOWER_NODES = 5
_START_UP_MINUTES = 2  # Snakemake's processes, imports from a network disk, and compiling
_SNAKEMAKE_MB = 300  # a submission holds up to three of its processes
_IMPORTS_MB = 250  # of one job, the compiler included
# A scan's point shares one process below this, since each job takes half a second to start.
_CHEAP_POINT_SECONDS = 60
_LOGIN_NODE_MB = 1000  # what one may take there without a bad conscience


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    processes: int = 1

    def pooled(self, count: int, cores: int) -> "Cost":
        """Return the cost of `count` such jobs, run `cores` at a time."""
        return Cost(self.seconds * math.ceil(count / cores), self.megabytes, min(count, cores))

    def is_brief(self, seconds: float) -> bool:
        return self.seconds < seconds and self.megabytes < _LOGIN_NODE_MB

    def is_cheap_point(self) -> bool:
        return self.is_brief(_CHEAP_POINT_SECONDS)

    def minutes(self, attempt: int) -> int:
        return math.ceil(_START_UP_MINUTES + _SLOWER_NODES * self.seconds / 60) * 2 ** (attempt - 1)

    def memory(self, attempt: int) -> int:
        own = self.processes * (_IMPORTS_MB + 1.5 * self.megabytes)
        return math.ceil(_SNAKEMAKE_MB + own) * 2 ** (attempt - 1)


class Costs:
    """The costs of one regime's jobs.

    For a user's potential, `measured` has the seconds that one point takes, and the model's
    megabytes.
    """

    def __init__(
        self, regime: dict[str, Any], measured: dict[str, float] | None, samplers: int
    ) -> None:
        self._regime, self._sites, self._own = regime, regime["sites"], measured is not None
        # One Langevin step of one particle.
        self._step = measured["seconds"] + 2e-8 * self._sites if measured else 1.3e-9 * self._sites
        self._call = self._step + 4e-6 + 2e-10 * self._sites**2  # with smc's matrix products
        self._model_mb = measured["megabytes"] if measured else 0.0
        self._count = math.ceil(regime["particles"] / regime["thin"]) * regime["ensembles"]
        self._field_mb = 8e-6 * self._sites * self._count
        self._samples_mb = self._field_mb * samplers * len(regime["starts"])

    @staticmethod
    def largest(costs: Iterable[Cost]) -> Cost:
        return Cost(*map(max, zip(*costs, strict=True)))

    def longer_annealing(self, factor: int) -> Cost:
        return self.ensemble("ais", factor)

    def ensemble(self, sampler: str, factor: int = 1) -> Cost:
        """`factor` multiplies the levels of `ais`."""
        own, betas = self._regime, len(self._regime["sweep"])
        if sampler == "smc":
            seconds, held = (
                self._smc(own["particles"], own["effort"]),
                betas + (60 if self._own else 0),
            )
        else:
            steps = betas * own["mala_time"] / own["step"]
            if sampler == "ais":
                ula_steps = own["ula_steps"] or 1 / (own["levels"] * own["step"] * own["scale"])
                level = own["mala_steps"] + 50 + ula_steps
                steps = own["burn_in_time"] / own["step"] + betas * factor * own["levels"] * level
            seconds = len(own["starts"]) * own["particles"] * steps * self._step
            held = len(own["starts"]) * betas
        return Cost(seconds, self._model_mb + 8e-6 * self._sites * own["particles"] * (held + 6))

    def point(self, *samplers: str) -> Cost:
        """All of a regime's ensembles in turn, and their dataset."""
        parts = [self.ensemble(name).pooled(self._regime["ensembles"], 1) for name in samplers]
        if "smc" in samplers and (self._own or self._regime["error"] or self._regime["patterned"]):
            parts.append(self.explore())
        megabytes = max(part.megabytes for part in parts) + self.reading().megabytes
        return Cost(1 + sum(part.seconds for part in parts), megabytes)

    def explore(self) -> Cost:
        """Between 2·10⁴ and 5·10⁶ calls at each β, and a job must allow for the worst."""
        if not self._own:  # only the pilot ensembles, and any search for patterns
            pilots = 32 * self._smc(self._regime["particles"], self._regime["effort"])
            search = Cost(0.1 * self._sites, 300) if self._regime["patterned"] else Cost(0, 0)
            return Cost(pilots + search.seconds, self.reading().megabytes + search.megabytes)
        seconds = len(self._regime["sweep"]) * 3e6 * max(self._regime["effort"], 0.5) * self._call
        return Cost(seconds, self._model_mb + 100 + 1e-3 * self._sites**2)

    def reference(self) -> Cost:
        own, betas = self._regime["reference"], len(self._regime["sweep"]) + 1
        fresh_mb = 24e-6 * self._sites * own["samples"]
        if self._own:
            seconds = 2 * self.explore().seconds + max(8, own["samples"] / 100) * self._smc(100, 2)
            return Cost(seconds, self._model_mb + fresh_mb)
        chain = Cost(betas * 4.4 * own["sweeps"] * 20 * self._step, 50 + fresh_mb)
        if not self._regime["solvable"]:
            return chain
        # The chain takes over if `solve` falls short.
        exact, drawing = self.exact(), 2e-5 * self._sites * own["samples"]
        return Cost(max(exact.seconds + drawing, chain.seconds), exact.megabytes + fresh_mb)

    def exact(self) -> Cost:
        """Each β needs up to four networks."""
        solving = self.solve() if self._regime["solvable"] else Cost(1, self._model_mb)
        return Cost(4 * (len(self._regime["sweep"]) + 1) * solving.seconds, solving.megabytes)

    def solve(self) -> Cost:
        """A plane may refine up to its default limits of work and memory."""
        model = self._regime["model"]
        is_chain = sum(side > 1 for side in model.get("shape", ())) < 2
        if is_chain and model.get("components", 1) == 1:
            return Cost(1 + 1e-3 * self._sites, 100 + min(self._sites, 1024))
        if model.get("components", 1) > 1:  # its transfer matrices are large at any length
            return Cost(60, 2000)
        return Cost(min(1 + 0.1 * self._sites, 60), min(50 + 5 * self._sites, 2000))

    def barrier_repeat(self) -> Cost:
        """The length for an error is not known in advance; a retry gets twice the time."""
        own = self._regime["barrier"]
        error = min(own["error"].values()) if isinstance(own["error"], dict) else own["error"]
        work = (0.1 / error) ** 2 * 16 / own["repeats"]
        seconds = 1e6 * self._call if self._own else 2e-5 * self._sites**2
        return Cost(2 + work * seconds, self._model_mb + 100 + 0.02 * self._sites)

    def passage_repeat(self) -> Cost:
        """As for a barrier, the work is not known in advance. A smaller error shortens the step."""
        own = self._regime["passage"]
        work = (0.1 / own["error"]) ** 3 * 16 / own["repeats"]
        seconds = 3 + 3e5 * self._call if self._own else 5e-3 * self._sites
        return Cost(2 + work * seconds, self._model_mb + 100 + 0.05 * work * self._sites)

    def learn(self) -> Cost:
        return Costs.largest([self.solve(), self._on_samples(5e-6, 300)])

    def reading(self) -> Cost:
        """A job that does little but read the samples."""
        return Cost(3 + 0.02 * self._samples_mb, 50 + 3 * self._samples_mb)

    def scan_tables(self, points: int) -> Cost:
        """It holds a few copies of every point's estimates, of which histograms are the largest."""
        own = self._regime
        each_mb = len(own["sweep"]) * (0.02 * own["ensembles"] + 2e-4 * self._sites)
        return Cost(3 + 0.05 * points, 50 + 3 * points * each_mb)

    def sketch(self) -> Cost:
        rank, degree = self._regime["fht"]["rank"], self._regime["fht"]["degree"]
        each = 2e-7 + 2e-10 * (rank**3 + 8 * degree * rank)
        return self._on_samples(each, 16e-6 * self._sites * rank**3 + 0.02 * rank**2)

    def positive_fit(self, section: str = "positive") -> Cost:
        """A fit at the rank, or the largest rank, that this section of the settings gives."""
        rank = self._regime[section].get("rank") or min(self._regime[section]["max_rank"], 144)
        return self._on_samples(2e-5 + 1e-7 * rank**2, 150 + 0.03 * rank**2)

    def guided_fit(self) -> Cost:
        return self.positive_fit("guided")

    def score_rounds(self) -> Cost:
        return self.guided_moves(1 + self._regime["guided"]["rounds"])

    def guided_moves(self, sweeps: int = 1) -> Cost:
        """Draws from, or evaluations of, a density for every particle."""
        rank = max(self._regime["guided"]["rank"], 16)
        return self._on_samples(sweeps * (5e-8 * rank**2 + 4 * self._step / self._sites), 150)

    def generator(self) -> Cost:
        steps = training_steps(self._sites, self._regime["generator"]["effort"])
        return Cost(
            5 + self._sites * (3e-5 * steps + 3e-4 * self._sites**0.5), 50 + 0.09 * self._sites
        )

    def score_generator(self) -> Cost:
        return self.weighted_draws(self._regime["generator"]["draws"])

    def weighted_draws(self, count: int, rank: int = 0) -> Cost:
        """Draws from a generator, which are also sketched if there is a `rank`."""
        each = 4e-7 + 1e-10 * rank**3 if rank else 1e-7
        fresh_mb = 16e-6 * self._sites * self._regime["reference"]["samples"]
        return Cost(3 + each * self._sites * count, 250 + fresh_mb + 24e-6 * self._sites * rank**3)

    def assess(self) -> Cost:
        own = self._regime
        rank = max(own["fht"]["rank"], min(own["positive"]["max_rank"], 144))
        values = self._sites * own["reference"]["samples"]
        seconds = values * (2e-6 + 1e-9 * rank**2) + own["reference"]["samples"] * 20 * self._step
        return Cost(seconds, 150 + self._model_mb + self._samples_mb + 40e-6 * values)

    def _on_samples(self, seconds_a_value: float, megabytes: float) -> Cost:
        held = self._model_mb + self._samples_mb + 4 * self._field_mb
        return Cost(seconds_a_value * self._sites * self._count, megabytes + held)

    def _smc(self, particles: int, effort: float) -> float:
        sweep = self._regime["sweep"]
        if self._own:  # if it must anneal; weighing takes a few calls for each particle
            return len(sweep) * 3000 * particles * max(effort, 0.5) * self._call
        levels = 25 * self._sites**0.5 * (1 + math.log(sweep[-1] / sweep[0]))
        error, sweeps = self._regime["error"], self._regime["sweeps"] or 50
        # The work for an error is not known in advance; a retry gets twice the time.
        samples = max((wanted**-2 for wanted in error.values()), default=0)
        needed = 30 * samples / self._regime["ensembles"]
        if self._sites > ANNEALED_SITES and "log_z" not in error:  # a single chain
            return (len(sweep) * max(sweeps, 60 * particles, needed) + 2000) * 30 * self._step
        each = 1.25 * effort * levels + sweeps * len(sweep)
        return ((48 + particles) * each + needed * len(sweep)) * 20 * self._step
