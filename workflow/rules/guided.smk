rule guided_fit:
    """The proposal density, fitted to a round's particles."""
    input:
        needs("guided_fit", lambda wildcards: round_files(wildcards.regime, wildcards.round)[:1]),
    output:
        result("{regime}/guided/fht_{round}.nc"),
    log:
        log_file("{regime}/guided_fit_{round}"),
    benchmark:
        timings("{regime}/guided_fit_{round}")
    localrule: is_brief(Costs.guided_fit)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.guided_fit),
    params:
        **step(JOBS.guided_fit, "regime", "round"),
    shell:
        STEP


rule guided_moves:
    """Metropolis moves proposed by the last round's density."""
    input:
        needs("guided_moves", lambda w: round_files(w.regime, int(w.round) - 1), loads_model=True),
    output:
        result("{regime}/guided/samples_{round}.nc"),
    log:
        log_file("{regime}/guided_moves_{round}"),
    benchmark:
        timings("{regime}/guided_moves_{round}")
    localrule: is_brief(Costs.guided_moves)
    conda:
        model_environment
    resources:
        **requests(Costs.guided_moves),
    params:
        **step(JOBS.guide, "regime", "round"),
    shell:
        STEP


rule score_rounds:
    """Errors, KL divergence and importance weights after each round."""
    input:
        needs("score_rounds", own_files("reference"), all_round_files, loads_model=True),
    output:
        result("{regime}/guided/rounds.nc"),
    log:
        log_file("{regime}/score_rounds"),
    benchmark:
        timings("{regime}/score_rounds")
    localrule: is_brief(Costs.score_rounds)
    conda:
        model_environment
    resources:
        **requests(Costs.score_rounds),
    params:
        **step(JOBS.score_rounds, "regime"),
    shell:
        STEP
