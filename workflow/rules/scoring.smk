rule assess:
    """The chosen marginal from every source, and each density's scores."""
    input:
        needs(
            "assess",
            result("{regime}/samples.nc"),
            result("{regime}/reference.nc"),
            *(result(f"{{regime}}/fht_{name}.nc") for name in JOBS.densities()),
        ),
    output:
        result("{regime}/assessment.nc"),
    log:
        log_file("{regime}/assess"),
    conda:
        "../../envs/sampling.yaml"
    resources:
        **requests(lambda costs, wildcards: costs.assess()),
    params:
        job=lambda wildcards: JOBS.assess(wildcards.regime),
    shell:
        STEP


rule scorecard:
    """Every estimate beside its reference."""
    input:
        needs(
            "scorecard",
            *(file for regime in RUN for file in scored_files(regime)),
            *(result(f"{regime}/generator/scores.nc") for regime in JOBS.generators()),
        ),
    output:
        report(result("scorecard.csv"), caption="../report/scorecard.rst", category="Scorecard"),
    log:
        log_file("scorecard"),
    conda:
        "../../envs/analysis.yaml"
    resources:
        **LIGHT,
    params:
        job=lambda wildcards: JOBS.scorecard(JOBS.generators()),
    shell:
        STEP


rule summary:
    """The tables, settings and versions on one page."""
    input:
        needs(
            "summary",
            result("scorecard.csv"),
            result("claims.csv"),
            result(f"{RUN[0]}/samples.nc"),
            *(figure(name)[1] for name in ("structure", *RUN)),
        ),
    output:
        report(result("summary.html"), caption="../report/summary.rst", category="Scorecard"),
    log:
        log_file("summary"),
    conda:
        "../../envs/analysis.yaml"
    resources:
        **LIGHT,
    params:
        job=lambda wildcards: JOBS.summary(),
    shell:
        STEP


rule paper_marginals:
    """The marginals that the paper's figure shows."""
    input:
        needs(
            "paper_marginals",
            result("{regime}/samples.nc"),
            result("{regime}/reference.nc"),
            result(f"{{regime}}/fht_{JOBS.shown_sampler}.nc"),
        ),
    output:
        result("{regime}/marginals.nc"),
    log:
        log_file("{regime}/marginals"),
    conda:
        "../../envs/sampling.yaml"
    resources:
        **requests(lambda costs, wildcards: costs.assess()),
    params:
        job=lambda wildcards: JOBS.paper_marginals(wildcards.regime),
    shell:
        STEP


rule claims:
    """The paper's claims, with our ι beside the published one and the equilibrium's."""
    input:
        needs(
            "claims",
            *(result(f"{r}/{n}.nc") for r in RUN for n in ("samples", "reference", "marginals")),
        ),
    output:
        result("claims.csv"),
    log:
        log_file("claims"),
    conda:
        "../../envs/analysis.yaml"
    resources:
        **LIGHT,
    params:
        job=lambda wildcards: JOBS.claims(),
    shell:
        STEP
