rule solve:
    """The density of a chain or a plane at its target β, straight from V."""
    input:
        data=model_data,
    output:
        density=result("{regime}/solved.nc"),
    log:
        log_file("{regime}/solve"),
    benchmark:
        timings("{regime}/solve")
    localrule: is_brief(Costs.solve)
    conda:
        model_environment
    resources:
        **requests(Costs.solve),
    params:
        **step("solve", settings_of("model", "beta")),
    shell:
        "{params.run} --density {output.density:q} --log {log:q}"


rule sketch:
    """The paper's FHT sketch of one sampler's particles."""
    input:
        samples=result("{regime}/samples.nc"),
    output:
        density=result("{regime}/fht_{sampler}.nc"),
    log:
        log_file("{regime}/sketch_{sampler}"),
    benchmark:
        timings("{regime}/sketch_{sampler}")
    priority: paper_first
    localrule: is_brief(Costs.sketch)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.sketch),
    params:
        **step("sketch", settings_of("model", "fht")),
    shell:
        "{params.run} --samples {input.samples:q} --density {output.density:q} --log {log:q}"


rule positive_fit:
    """The non-negative FHT, with its rank chosen on held-out ensembles."""
    input:
        samples=result("{regime}/samples.nc"),
    output:
        density=result("{regime}/fht_{sampler}_positive.nc"),
    log:
        log_file("{regime}/positive_fit_{sampler}"),
    benchmark:
        timings("{regime}/positive_fit_{sampler}")
    localrule: is_brief(Costs.positive_fit)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.positive_fit),
    params:
        **step("positive_fit", settings_of("model", "positive")),
    shell:
        "{params.run} --samples {input.samples:q} --density {output.density:q} --log {log:q}"


rule learn:
    """A lattice learned from the best sampler's particles, its solved density, and that one's KL."""
    input:
        samples=result("{regime}/samples.nc"),
        reference=reference,
        data=model_data,
    output:
        density=result("{regime}/learned.nc"),
        score=result("{regime}/learned_score.nc"),
    log:
        log_file("{regime}/learn"),
    benchmark:
        timings("{regime}/learn")
    localrule: is_brief(Costs.learn)
    conda:
        model_environment
    resources:
        **requests(Costs.learn),
    params:
        **step("learn", settings_of("model", sampler=STUDY.samplers[-1])),
    shell:
        "{params.run} --samples {input.samples:q} --reference {input.reference:q}"
        " --density {output.density:q} --score {output.score:q} --log {log:q}"
