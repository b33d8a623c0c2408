rule barrier_windows:
    """The umbrella windows of a regime's profile, `at` beta0 or at beta."""
    input:
        data=model_data,
    output:
        windows=result("{regime}/barrier/{at}/windows.nc"),
    log:
        log_file("{regime}/barrier_windows_{at}"),
    benchmark:
        timings("{regime}/barrier_windows_{at}")
    conda:
        model_environment
    resources:
        **requests(Costs.barrier_repeat, count=8),
    params:
        **step("barrier_windows", settings_of("seed", "model", "beta0", "beta", "barrier")),
    shell:
        "{params.run} --windows {output.windows:q} --log {log:q}"


rule barrier_repeat:
    """One independent run of all the windows."""
    input:
        windows=result("{regime}/barrier/{at}/windows.nc"),
        data=model_data,
    output:
        repeat=result("{regime}/barrier/{at}/{repeat}.nc"),
    log:
        log_file("{regime}/barrier_repeat_{at}_{repeat}"),
    benchmark:
        timings("{regime}/barrier_repeat_{at}_{repeat}")
    localrule: is_brief(Costs.barrier_repeat)
    conda:
        model_environment
    resources:
        **requests(Costs.barrier_repeat),
    params:
        **step("barrier_repeat", settings_of("seed", "model", "barrier.along")),
    shell:
        "{params.run} --windows {input.windows:q} --repeat {output.repeat:q} --log {log:q}"


rule barrier:
    """A regime's free-energy profiles, with their barriers and fields from along them."""
    input:
        windows=lambda w: results(
            "{regime}/barrier/{at}/windows.nc", regime=w.regime, at=STUDY.barrier_betas(w.regime)
        ),
        repeats=lambda w: results(
            "{regime}/barrier/{at}/{repeat}.nc",
            regime=w.regime,
            at=STUDY.barrier_betas(w.regime),
            repeat=range(REGIMES[w.regime]["barrier"]["repeats"]),
        ),
    output:
        profiles=result("{regime}/barrier.nc"),
    log:
        log_file("{regime}/barrier"),
    benchmark:
        timings("{regime}/barrier")
    localrule: is_brief(Costs.reading)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.reading),
    params:
        **step("barrier", settings_of("model", "barrier.along", "barrier.error")),
    shell:
        "{params.run} --windows {input.windows:q} --repeats {input.repeats:q}"
        " --profiles {output.profiles:q} --log {log:q}"
