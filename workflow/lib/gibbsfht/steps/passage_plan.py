"""What a passage's repeats share: its phases, interfaces and step, and how long each must be."""

from gibbsfht.sampling.budget import OutOfBudget
from gibbsfht.sampling.sizing import Policy, size_for_jobs
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.passage_job import passage_of
from gibbsfht.support.storage import Record, write

# The workflow cannot add repeats afterwards, so there is a wide margin on the pilots' variance.
_POLICY = Policy(pilots=18, margin=3.0, aimed_at=16, fewest=16, longest_growth=4)
_RETRIES = 2


def run(settings: Settings, plan: Output) -> None:
    """A goal out of reach is a result too, and then the file holds only a lower bound."""
    job = passage_of(settings, beta := float(settings["at_beta"]))
    record = Record(attrs={"beta": beta})
    try:
        for name, values in job.prepare(settings["seed"], {}, None).items():
            record.add_unlabelled(name, values)
    except OutOfBudget as reason:
        record.attrs["stopped_by"] = str(reason)
    else:
        policy = _POLICY._replace(aimed_at=settings["passage"]["repeats"])
        size = size_for_jobs(job, policy, settings["seed"] + 1, _RETRIES)
        record.add_unlabelled("size", size)
        print(f"{len(job.plan.phases)} long-lived phases, and {size}")
    record.attrs["lower_bound"] = job.lower_bound
    write(plan, "passage_plan", record)
