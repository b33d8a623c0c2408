rule structure_figure:
    """The tree and the tensor diagram."""
    input:
        needs("structure_figure"),
    output:
        reported_figure("structure", "structure", "Paper figures"),
    log:
        log_file("figure_structure"),
    conda:
        "../../envs/figures.yaml"
    resources:
        **LIGHT,
    params:
        job=lambda wildcards: JOBS.figure("structure"),
    shell:
        STEP


rule paper_figure:
    """The paper's figure for a regime."""
    input:
        needs("paper_figure", result("{regime}/samples.nc"), result("{regime}/marginals.nc")),
    output:
        reported_figure("{regime}", "paper", "Paper figures"),
    log:
        log_file("{regime}/figure"),
    conda:
        "../../envs/figures.yaml"
    resources:
        **LIGHT,
    params:
        job=lambda wildcards: JOBS.figure("paper", JOBS.paper_marginals(wildcards.regime)),
    shell:
        STEP


rule validation_figure:
    """Every sampler against the reference."""
    input:
        needs("validation_figure", *scored_files("{regime}")),
    output:
        reported_figure("{regime}_validation", "validation", "Validation"),
    log:
        log_file("{regime}/figure_validation"),
    conda:
        "../../envs/figures.yaml"
    resources:
        **LIGHT,
    params:
        job=lambda wildcards: JOBS.figure("validation", JOBS.assess(wildcards.regime)),
    shell:
        STEP


rule guided_figure:
    """The error by round of guided sampling."""
    input:
        needs("guided_figure", result("{regime}/guided/rounds.nc")),
    output:
        reported_figure("{regime}_guided", "guided", "Guided sampling"),
    log:
        log_file("{regime}/figure_guided"),
    conda:
        "../../envs/figures.yaml"
    resources:
        **LIGHT,
    params:
        job=lambda wildcards: JOBS.figure("guided", JOBS.score_rounds(wildcards.regime)),
    shell:
        STEP


rule binder:
    """Outside the default run: |m|, the susceptibility and the Binder cumulant of every lattice."""
    input:
        figure("binder_crossing"),


rule binder_figure:
    """Those three against β."""
    input:
        needs("binder_figure", lattice_results),
    output:
        reported_figure("binder_crossing", "binder", "Validation"),
    log:
        log_file("figure_binder"),
    conda:
        "../../envs/figures.yaml"
    resources:
        **LIGHT,
    params:
        job=lambda wildcards: JOBS.binder_figure(),
    shell:
        STEP
