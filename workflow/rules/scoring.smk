rule assess:
    """The chosen marginal from every source, and each density's scores."""
    input:
        **assessed(STUDY.densities),
    output:
        assessment=result("{regime}/assessment.nc"),
    log:
        log_file("{regime}/assess"),
    benchmark:
        timings("{regime}/assess")
    localrule: is_brief(Costs.assess)
    conda:
        model_environment
    resources:
        **requests(Costs.assess),
    params:
        **step("assess", settings_of("model", "beta", "marginal")),
    shell:
        "{params.run} --samples {input.samples:q} --reference {input.reference:q}"
        " --densities {input.densities:q} --assessment {output.assessment:q} --log {log:q}"


use rule assess as paper_marginals with:
    # The marginals that the paper's figure shows, which need only one sketch.
    input:
        **assessed(STUDY.shown_sampler),
    output:
        assessment=result("{regime}/marginals.nc"),
    log:
        log_file("{regime}/marginals"),
    benchmark:
        timings("{regime}/marginals")
    priority: paper_first
    # Snakemake does not pass this on to a derived rule.
    localrule: is_brief(Costs.assess)


use rule assess as assess_sketches with:
    # The scores of each sampler's sketch, for a scan that needs no positive fit.
    input:
        **assessed(STUDY.samplers),
    output:
        assessment=result("{regime}/sketches.nc"),
    log:
        log_file("{regime}/assess_sketches"),
    benchmark:
        timings("{regime}/assess_sketches")
    localrule: is_brief(Costs.assess)


rule claims:
    """The paper's claims, with our ι beside the published one and the equilibrium's."""
    input:
        samples=results("{regime}/samples.nc", regime=RUN),
        references=results("{regime}/reference.nc", regime=RUN),
        marginals=results("{regime}/marginals.nc", regime=RUN),
    output:
        table=report(result("claims.csv"), caption="../report/claims.rst", category="Scorecard"),
    log:
        log_file("claims"),
    benchmark:
        timings("claims")
    priority: paper_first
    localrule: is_brief(Costs.reading)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.reading),
    params:
        **step("claims", settings_of("run")),
    shell:
        "{params.run} --samples {input.samples:q} --references {input.references:q}"
        " --marginals {input.marginals:q} --table {output.table:q} --log {log:q}"


rule scorecard:
    """Every estimate beside its reference."""
    input:
        samples=results("{regime}/samples.nc", regime=RUN),
        references=results("{regime}/reference.nc", regime=RUN),
        assessments=results("{regime}/assessment.nc", regime=RUN),
        generators=[result(f"{r}/generator/scores.nc") for r in RUN if STUDY.has_generator(r)],
        learned=[result(f"{r}/learned_score.nc") for r in RUN if STUDY.is_learned(r)],
    output:
        table=report(
            result("scorecard.csv"), caption="../report/scorecard.rst", category="Scorecard"
        ),
    log:
        log_file("scorecard"),
    benchmark:
        timings("scorecard")
    localrule: is_brief(Costs.reading)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.reading),
    params:
        **step("scorecard", settings_of("run")),
    shell:
        "{params.run} --samples {input.samples:q} --references {input.references:q}"
        " --assessments {input.assessments:q} --generators {input.generators:q}"
        " --learned {input.learned:q} --table {output.table:q} --log {log:q}"


rule summary:
    """Each regime's results and figures, the tables, settings and versions, on one page."""
    input:
        scorecard=result("scorecard.csv"),
        claims=result("claims.csv"),
        samples=results("{regime}/samples.nc", regime=RUN),
        figures=results(
            "figures/{name}.png", name=["structure", *RUN, *(f"{r}_scan" for r in STUDY.scans)]
        ),
    output:
        summary=report(
            result("summary.html"), caption="../report/summary.rst", category="Scorecard"
        ),
    log:
        log_file("summary"),
    benchmark:
        timings("summary")
    localrule: is_brief(Costs.reading)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.reading),
    params:
        **step("summary", lambda wildcards: STUDY.of_summary()),
    shell:
        "{params.run} --scorecard {input.scorecard:q} --claims {input.claims:q}"
        " --samples {input.samples:q} --figures {input.figures:q} --summary {output.summary:q}"
        " --log {log:q}"
