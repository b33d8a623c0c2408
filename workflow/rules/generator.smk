rule generator:
    """A density that draws a lattice site by site."""
    input:
        data=model_data,
    output:
        generator=result("{regime}/generator/generator.nc"),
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
        **step("generator", settings_of("seed", "model", "beta", "generator.effort")),
    shell:
        "{params.run} --generator {output.generator:q} --log {log:q}"


rule score_generator:
    """Estimates from its weighted draws, and its KL divergence."""
    input:
        generator=result("{regime}/generator/generator.nc"),
        reference=reference,
        data=model_data,
    output:
        scores=result("{regime}/generator/scores.nc"),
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
        **step("score_generator", settings_of("seed", "model", "beta", "generator.draws")),
    shell:
        "{params.run} --generator {input.generator:q} --reference {input.reference:q}"
        " --scores {output.scores:q} --log {log:q}"


rule streamed_sketch:
    """One rank, from one number of the generator's weighted draws."""
    input:
        generator=result("{regime}/generator/generator.nc"),
        reference=reference,
        data=model_data,
    output:
        errors=result("{regime}/sketch_error/rank{rank}_{draws}.nc"),
    log:
        log_file("{regime}/sketch_error_rank{rank}_{draws}"),
    benchmark:
        timings("{regime}/sketch_error_rank{rank}_{draws}")
    conda:
        model_environment
    resources:
        **requests(Costs.weighted_draws, "draws", "rank"),
    params:
        **step(
            "streamed_sketch",
            settings_of("seed", "model", "beta", "fht.half_width", "sketch_error.degree"),
        ),
    shell:
        "{params.run} --generator {input.generator:q} --reference {input.reference:q}"
        " --errors {output.errors:q} --log {log:q}"


STREAMED_SKETCHES = results(
    "{regime}/sketch_error/rank{rank}_{draws}.nc",
    rank=sorted(SETTINGS["sketch_error"]["ranks"]),
    draws=sorted(SETTINGS["sketch_error"]["samples"]),
)


rule sketch_error_table:
    """Those errors as a table."""
    input:
        sketches=STREAMED_SKETCHES,
    output:
        table=result("{regime}/sketch_error/errors.csv"),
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
        **step("sketch_error_table", settings_of()),
    shell:
        "{params.run} --sketches {input.sketches:q} --table {output.table:q} --log {log:q}"
