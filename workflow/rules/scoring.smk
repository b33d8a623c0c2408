rule paper_marginals:
    """The marginals that the paper's figure shows."""
    input:
        needs(
            "paper_marginals",
            own_files("samples", "reference", f"fht_{JOBS.shown_sampler}"),
            loads_model=True,
        ),
    output:
        result("{regime}/marginals.nc"),
    log:
        log_file("{regime}/marginals"),
    benchmark:
        timings("{regime}/marginals")
    priority: paper_first
    localrule: is_brief(Costs.assess)
    conda:
        model_environment
    resources:
        **requests(Costs.assess),
    params:
        **step(JOBS.paper_marginals, "regime"),
    shell:
        STEP


rule claims:
    """The paper's claims, with our ι beside the published one and the equilibrium's."""
    input:
        needs("claims", files_of(RUN, "samples", "reference", "marginals")),
    output:
        report(result("claims.csv"), caption="../report/claims.rst", category="Scorecard"),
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
        **step(JOBS.claims),
    shell:
        STEP


rule assess:
    """The chosen marginal from every source, and each density's scores."""
    input:
        needs(
            "assess", own_files("samples", "reference", *JOBS.densities("fht_")), loads_model=True
        ),
    output:
        result("{regime}/assessment.nc"),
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
        **step(JOBS.assess, "regime"),
    shell:
        STEP


rule scorecard:
    """Every estimate beside its reference."""
    input:
        needs("scorecard", files_of(RUN, *SCORED), files_of(JOBS.generators(), "generator/scores")),
    output:
        report(result("scorecard.csv"), caption="../report/scorecard.rst", category="Scorecard"),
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
        **step(partial(JOBS.scorecard, JOBS.generators())),
    shell:
        STEP


rule summary:
    """The paper's figures and verdicts, the tables, settings and versions, on one page."""
    input:
        needs(
            "summary",
            [result("scorecard.csv"), result("claims.csv"), *files_of(RUN[:1], "samples")],
            [figure(name)[1] for name in ("structure", *RUN)],
        ),
    output:
        report(result("summary.html"), caption="../report/summary.rst", category="Scorecard"),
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
        **step(JOBS.summary),
    shell:
        STEP
