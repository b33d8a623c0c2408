rule generator:
    """A density that draws a lattice site by site."""
    input:
        needs("generator", loads_model=True),
    output:
        result("{regime}/generator/generator.nc"),
    log:
        log_file("{regime}/generator"),
    benchmark:
        timings("{regime}/generator")
    localrule: is_brief(Costs.generator)
    conda:
        model_environment
    resources:
        **requests(Costs.generator),
    params:
        **step(JOBS.generator, "regime"),
    shell:
        STEP


rule score_generator:
    """Estimates from its weighted draws, and its KL divergence."""
    input:
        needs("score_generator", own_files("generator/generator", "reference"), loads_model=True),
    output:
        result("{regime}/generator/scores.nc"),
    log:
        log_file("{regime}/score_generator"),
    benchmark:
        timings("{regime}/score_generator")
    localrule: is_brief(Costs.score_generator)
    conda:
        model_environment
    resources:
        **requests(Costs.score_generator),
    params:
        **step(JOBS.generator_scores, "regime"),
    shell:
        STEP


rule streamed_sketch:
    """One rank, from one number of the generator's weighted draws."""
    input:
        needs("streamed_sketch", own_files("generator/generator", "reference"), loads_model=True),
    output:
        result("{regime}/sketch_error/rank{rank}_{draws}.nc"),
    log:
        log_file("{regime}/sketch_error_rank{rank}_{draws}"),
    benchmark:
        timings("{regime}/sketch_error_rank{rank}_{draws}")
    conda:
        model_environment
    resources:
        **requests(Costs.weighted_draws, "draws", "rank"),
    params:
        **step(JOBS.sketch_error, "regime", "rank", "draws"),
    shell:
        STEP


rule sketch_error_table:
    """Those errors as a table."""
    input:
        needs("sketch_error_table", streamed_sketches),
    output:
        result("{regime}/sketch_error/errors.csv"),
    log:
        log_file("{regime}/sketch_error_table"),
    benchmark:
        timings("{regime}/sketch_error_table")
    localrule: is_brief(Costs.reading)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.reading),
    params:
        **step(JOBS.sketch_error_table, "regime"),
    shell:
        STEP
