rule gather:
    """A regime's samples, estimates and diagnostics in one dataset."""
    input:
        needs("gather", regime_ensembles),
    output:
        result("{regime}/samples.nc"),
    log:
        log_file("{regime}/gather"),
    benchmark:
        timings("{regime}/gather")
    priority: paper_first
    localrule: is_brief(Costs.reading)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.reading),
    params:
        **step(JOBS.gather, "regime"),
    shell:
        LAUNCH


for name, numbers in batches("ensemble", rules.gather, REGIMES.values(), "ensembles/*").items():
    stems = log_stems("{regime}/ensemble_{sampler}_", numbers)

    rule:
        """One ensemble of one sampler, over all starts and β values; or a batch of them."""
        name:
            name
        input:
            needs(name, exploration, loads_model=True),
        output:
            files_of(["{regime}/ensembles/{sampler}"], *numbers),
        log:
            list(map(log_file, stems)),
        benchmark:
            timings(stems[-1])
        priority: paper_first
        conda:
            model_environment
        threads: min(8, len(numbers))
        resources:
            **requests(Costs.ensemble, "sampler", count=len(numbers)),
        params:
            **step(JOBS.ensemble, "regime", "sampler", batch=stems[1:]),
        shell:
            STEP


rule explore:
    """What `smc` ensembles share: a user's potential explored, and the length for an error."""
    input:
        needs("explore", loads_model=True),
    output:
        result("{regime}/exploration.nc"),
    log:
        log_file("{regime}/explore"),
    benchmark:
        timings("{regime}/explore")
    priority: paper_first
    conda:
        model_environment
    resources:
        **requests(Costs.explore),
    params:
        **step(JOBS.explore, "regime"),
    shell:
        STEP


rule reference:
    """The transfer operator on a ring; otherwise a long Monte Carlo run."""
    input:
        needs("reference", loads_model=True),
    output:
        result("{regime}/reference.nc"),
    log:
        log_file("{regime}/reference"),
    benchmark:
        timings("{regime}/reference")
    priority: paper_first
    localrule: is_brief(Costs.reference)
    conda:
        model_environment
    resources:
        **requests(Costs.reference),
    params:
        **step(JOBS.reference, "regime"),
    shell:
        STEP
