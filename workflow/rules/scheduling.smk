# In which order and batches jobs run, and what each asks of a cluster.

SETTINGS["batch"] = SETTINGS["batch"] or (60 if USES_A_CLUSTER else 1)
BATCHED = SETTINGS["batch"] > 1


def paper_first(wildcards):
    """The paper's figures come before all else, a regime at a time."""
    regime = wildcards.get("regime", "").partition(POINTS_FOLDER)[0]
    return len(RUN) + 1 - (RUN.index(regime) if regime in RUN else 0)


def batches(name, counts, folders):
    """Rule names, each with the ensembles that it makes: one by wildcard, or a fixed range."""
    if not BATCHED:
        return {name: ["{ensemble}"]}
    # A job makes all of its outputs anew, so no batch spans the end of those that exist.
    made = [max((int(f.stem) + 1 for f in p.glob("[0-9]*.nc")), default=0) for p in folders]
    ends = {
        *range(0, max(counts), SETTINGS["batch"]),
        *counts,
        *(n for n in made if n < max(counts)),
    }
    ends = SETTINGS.setdefault(f"{name}_ends", sorted(ends))
    spans = [range(*pair) for pair in zip(ends, ends[1:])]
    return {f"{name}_{s[0]}_{s[-1]}" if spans[1:] else name: s for s in spans}


def beside(output, pattern):
    """What exists beside a rule's output, which includes the prefix of a module."""
    parents = {Path(str(output).format(regime=regime)).parent for regime in REGIMES}
    return (folder for parent in parents for folder in parent.glob(pattern))


def log_names(start, numbers):
    """One for each ensemble, and one more for a batch."""
    whole = [f"{numbers[0]}-{numbers[-1]}"] if BATCHED else []
    return [f"{start}{part}" for part in (*numbers, *whole)]


@cache
def cost_of(estimate, regime, *arguments):
    """By a method of `Costs`. With no regime, the largest over all."""
    names, samplers = [regime] if regime else REGIMES, len(STUDY.samplers)
    costs = [Costs(REGIMES[name], SETTINGS["inspected"][name], samplers) for name in names]
    return Costs.largest(estimate(own, *arguments) for own in costs)


def requests(estimate, *names, count=1):
    """Memory and time for `count` runs of a method of `Costs`, which takes the named wildcards."""

    def cost(wildcards, threads):
        arguments = map(values_of(wildcards).get, names)
        return cost_of(estimate, regime_of(wildcards), *arguments).pooled(count, threads)

    return {
        "mem_mb": lambda wildcards, threads, attempt: cost(wildcards, threads).memory(attempt),
        "runtime": lambda wildcards, threads, attempt: cost(wildcards, threads).minutes(attempt),
    }


def is_brief(estimate):
    """Such jobs run beside Snakemake, and wait in no queue."""
    return cost_of(estimate, None).is_brief(SETTINGS["local_seconds"])


def point_cost(costs):
    return costs.point(*STUDY.samplers)


def tables_cost(costs):
    return costs.scan_tables(max((len(scan["points"]) for scan in STUDY.scans.values()), default=1))


def one_of(names):
    """A wildcard constraint that allows only these names."""
    return "|".join(map(re.escape, names)) or "(?!)"
