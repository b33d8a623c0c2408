PASSAGE_KEYS = "seed", "model", "starts", "passage"
DIRECT_RUN_KEYS = "beta0", "beta", "scale", "mala_time", "mala_scale"


rule passage_plan:
    """The long-lived phases on the way to a regime's goal at one β, and the interfaces between."""
    input:
        data=model_data,
    output:
        plan=result("{regime}/passage/{at_beta}/plan.nc"),
    log:
        log_file("{regime}/passage_plan_{at_beta}"),
    benchmark:
        timings("{regime}/passage_plan_{at_beta}")
    conda:
        model_environment
    resources:
        **requests(Costs.passage_repeat, count=16),
    params:
        **step("passage_plan", settings_of(*PASSAGE_KEYS)),
    shell:
        "{params.run} --plan {output.plan:q} --log {log:q}"


rule passage_repeat:
    """One independent estimate of the time. On a cluster, many share a submission."""
    input:
        plan=result("{regime}/passage/{at_beta}/plan.nc"),
        data=model_data,
    output:
        repeat=result("{regime}/passage/{at_beta}/{repeat}.nc"),
    log:
        log_file("{regime}/passage_repeat_{at_beta}_{repeat}"),
    group:
        "repeats"
    conda:
        model_environment
    resources:
        **requests(Costs.passage_repeat),
    params:
        **step("passage_repeat", settings_of(*PASSAGE_KEYS)),
    shell:
        "{params.run} --plan {input.plan:q} --repeat {output.repeat:q} --log {log:q}"


rule passage:
    """A regime's mean first-passage time at each β, with frames from a few transitions."""
    input:
        unpack(passage_files),
        data=model_data,
    output:
        times=result("{regime}/passage.nc"),
    log:
        log_file("{regime}/passage"),
    benchmark:
        timings("{regime}/passage")
    localrule: is_brief(Costs.reading)
    conda:
        model_environment
    resources:
        **requests(Costs.reading),
    params:
        **step(
            "passage",
            settings_of(*PASSAGE_KEYS, *DIRECT_RUN_KEYS, has_mala="mala" in STUDY.samplers),
        ),
    shell:
        "{params.run} --plans {input.plans:q} --repeats {input.repeats:q}"
        " --times {output.times:q} --log {log:q}"
