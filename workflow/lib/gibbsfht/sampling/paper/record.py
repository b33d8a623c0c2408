"""What an ensemble of the paper's samplers found."""

from dataclasses import dataclass

import numpy as np

from gibbsfht.sampling.records import Averages, Ensemble, Values


@dataclass(kw_only=True)
class Trace(Averages):
    """The averages at each moment of a run."""

    time: Values


@dataclass(kw_only=True)
class PaperEnsemble(Ensemble):
    snooker_acceptance: Values = None
    trace: Trace | None = None
    burn_in: Averages | None = None

    def statistics(self) -> dict[str, Values]:
        shares = np.nan if self.snooker_acceptance is None else self.snooker_acceptance
        return super().statistics() | {"snooker_acceptance": np.mean(shares)}
