rule sketch:
    """The paper's FHT sketch of one sampler's particles."""
    input:
        needs("sketch", own_files("samples")),
    output:
        result("{regime}/fht_{sampler}.nc"),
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
        **step(JOBS.sketch, "regime", "sampler"),
    shell:
        STEP


rule positive_fit:
    """The non-negative FHT, with its rank chosen on held-out ensembles."""
    input:
        needs("positive_fit", own_files("samples")),
    output:
        result("{regime}/fht_{sampler}_positive.nc"),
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
        **step(JOBS.positive_fit, "regime", "sampler"),
    shell:
        STEP
