# How jobs start, in which order and batches, and what each asks for.

# Rules differ only in `params.job`: their settings and the digest of their code.
LAUNCH = "{params.launcher} {params.job:q} --out {output:q} --log {log:q}"
STEP, STUDY_STEP = f"{LAUNCH} --in {{input.files:q}}", f"{LAUNCH} --in {{input.files[0]:q}}"
SAMPLING, ANALYSIS = (str(ROOT / "envs" / f"{name}.yaml") for name in ("sampling", "analysis"))


# Pin files name no address, and conda refuses them where no channel at all is configured.
os.environ.setdefault("CONDA_CHANNELS", "conda-forge")


def values(wildcards, names):
    return [
        wildcards[n] if n in ("regime", "sampler", "moves") else int(wildcards[n]) for n in names
    ]


def step(describe, *names, batch=False):
    """A rule's params, from a method of `Jobs` that takes the named wildcards."""
    in_conda = any(way.name == "CONDA" for way in workflow.deployment_settings.deployment_method)
    # -I keeps the user's own site-packages from overriding the pins.
    python = '"$CONDA_PREFIX/bin/python" -I' if in_conda else f"{shlex.quote(sys.executable)} -P"
    command = f"{python} {shlex.quote(str(PACKAGE / 'runner/launch.py'))}"
    command += f" --stage {FOLDER / 'staged' / text_digest(RESULTS)}" * bool(batch)
    return {
        "job": lambda wildcards: describe(*values(wildcards, names)),
        # A param made from `threads` is not tracked, so moving the project reruns nothing.
        "launcher": lambda wildcards, threads: f"{command} --cores {threads}",
    }


def regimes_of(wildcards):
    if "moves" in wildcards.keys():
        return [JOBS.convergence_regime()]
    return [wildcards.regime] if "regime" in wildcards.keys() else list(REGIMES)


def model_environment(wildcards):
    return REGIMES[regimes_of(wildcards)[0]]["environment"] or SAMPLING


def paper_first(wildcards):
    """The paper's figures come before all else, a regime at a time."""
    regime = wildcards.get("regime")
    return len(RUN) + 1 - (RUN.index(regime) if regime in RUN else 0)


@cache
def prepare_run():
    """Called as the graph is built, since a module's `onstart` never runs."""
    revive_triggers()
    if workflow.is_main_process:
        for note in SETTINGS["notes"]:
            logger.warning(note)
        if workflow.executor_plugin and not workflow.dryrun:
            warn_if_unwritable(logger.warning)
            SNAPSHOT.take(SETTINGS)
            stop_rate_limiter()
            shorten_output()


def needs(name, *files, loads_model=False):
    """The named rule's inputs, from lists of paths and functions that give such lists."""

    def inputs(wildcards):
        prepare_run()
        data = [file for regime in regimes_of(wildcards) for file in JOBS.data_files(regime)]
        if workflow.is_main_process:
            judge_untracked(getattr(rules, name), wildcards, data)
        listed = [
            f(wildcards) if callable(f) else [p.format(**wildcards) for p in f] for f in files
        ]
        return {"files": sum(listed, []), "data": list(map(local, data * loads_model))}

    return unpack(inputs)


def judge_untracked(rule, wildcards, data):
    """Snakemake would judge results that it has no record of by their times, which a copy loses."""
    outputs = [path.apply_wildcards(wildcards) for path in rule.output]
    if all(map(has_metadata, outputs)) or not any(map(os.path.exists, outputs)):
        return
    job, earliest = rule.params.job(wildcards), max(map(os.path.getmtime, data), default=0)
    logs = [path.apply_wildcards(wildcards) for path in rule.log]
    for output, log in zip(outputs, logs * len(outputs)):
        if os.path.exists(output) and not restore_time(output, log, job, earliest):
            force(output)
    if os.path.exists(timed := rule.benchmark.apply_wildcards(wildcards)):
        os.utime(timed)  # it counts as an output


def batches(name, gathering, sections, subfolders):
    """Rule names, each with the ensembles that it makes: one by wildcard, or a fixed range."""
    # --jobs beside --cores, or without a local executor, means a cluster.
    size = SETTINGS["batch"] = SETTINGS["batch"] or (60 if workflow.resource_settings.nodes else 1)
    if size == 1:
        return {name: ["{ensemble}"]}
    # A job makes all of its outputs anew, so no batch spans the end of those that exist.
    counts, parent = [own["ensembles"] for own in sections], os.path.dirname(gathering.output[0])
    parents = {Path(parent.format(regime=regime)) for regime in REGIMES}
    folders = [folder for parent in parents for folder in parent.glob(subfolders)]
    made = [max((int(f.stem) + 1 for f in p.glob("[0-9]*.nc")), default=0) for p in folders]
    ends = {
        *range(0, max(counts), size),
        *counts,
        *(count for count in made if count < max(counts)),
    }
    ends = SETTINGS.setdefault(f"{name}_ends", sorted(ends))
    spans = [range(*pair) for pair in zip(ends, ends[1:])]
    return {f"{name}_{s[0]}_{s[-1]}" if spans[1:] else name: s for s in spans}


def log_stems(start, numbers):
    """One for each ensemble, and one more for a batch."""
    whole = [f"{numbers[0]}-{numbers[-1]}"] * (SETTINGS["batch"] > 1)
    return [f"{start}{part}" for part in (*numbers, *whole)]


def cost_of(estimate, regimes, *arguments):
    costs = [Costs(REGIMES[n], SETTINGS["inspected"][n], len(JOBS.samplers)) for n in regimes]
    return Costs.largest(estimate(own, *arguments) for own in costs)


def requests(estimate, *names, count=1):
    """Memory and time for `count` runs of a method of `Costs`, which takes the named wildcards."""

    def cost(wildcards, threads):
        arguments = values(wildcards, names)
        return cost_of(estimate, regimes_of(wildcards), *arguments).pooled(count, threads)

    return {
        "mem_mb": lambda wildcards, threads, attempt: cost(wildcards, threads).memory(attempt),
        "runtime": lambda wildcards, threads, attempt: cost(wildcards, threads).minutes(attempt),
    }


def is_brief(estimate):
    """Such jobs run beside Snakemake, and wait in no queue."""
    return cost_of(estimate, REGIMES).is_brief(SETTINGS["local_seconds"])
