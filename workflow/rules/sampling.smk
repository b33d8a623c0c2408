rule gather:
    """A regime's samples, estimates and diagnostics in one dataset."""
    input:
        ensembles=ensembles,
    output:
        samples=result("{regime}/samples.nc"),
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
        **step("gather", settings_of("ensembles", "starts")),
        folders=lambda wildcards, input: list(dict.fromkeys(map(os.path.dirname, input))),
    shell:
        "{params.run} --folders {params.folders:q} --samples {output.samples:q} --log {log:q}"


COUNTS_OF_ENSEMBLES = [regime["ensembles"] for regime in REGIMES.values()]
MADE = beside(rules.gather.output.samples, "ensembles/*")
for name, numbers in batches("ensemble", COUNTS_OF_ENSEMBLES, MADE).items():
    logs = log_names("{regime}/ensemble_{sampler}_", numbers)

    rule:
        """One ensemble, by steps/mala.py, ais.py or smc.py; or on a cluster, a batch of them."""
        name:
            name
        input:
            exploration=exploration,
            data=model_data,
        output:
            ensemble=results("{regime}/ensembles/{sampler}/{number}.nc", number=numbers),
        log:
            list(map(log_file, logs)),
        benchmark:
            timings(logs[-1])
        priority: paper_first
        conda:
            model_environment
        threads: min(8, len(numbers))
        resources:
            **requests(Costs.ensemble, "sampler", count=len(numbers)),
        params:
            **step("{sampler}", lambda w: STUDY.of_ensemble(w.regime, w.sampler), batch=BATCHED),
        shell:
            "{params.run} --exploration {input.exploration:q} --ensemble {output.ensemble:q}"
            " --log {log:q}"


rule explore:
    """What `smc` ensembles share: a potential's modes or a lattice's patterns, and their length."""
    input:
        data=model_data,
    output:
        exploration=result("{regime}/exploration.nc"),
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
        **step("explore", lambda wildcards: STUDY.of_exploration(wildcards.regime)),
    shell:
        "{params.run} --exploration {output.exploration:q} --log {log:q}"


rule reference:
    """The exact answer where there is one, and otherwise a long Monte Carlo run."""
    input:
        data=model_data,
    output:
        reference=result("{regime}/reference.nc"),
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
        **step("reference", settings_of("seed", "model", "beta", "beta0", "sweep", "reference")),
    shell:
        "{params.run} --reference {output.reference:q} --log {log:q}"
