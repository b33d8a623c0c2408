GUIDED = {"sampler": STUDY.guided_sampler}


rule guided_fit:
    """The proposal density, fitted to a round's particles."""
    input:
        samples=lambda w: particles_after(w.regime, int(w.round)),
    output:
        density=result("{regime}/guided/fht_{round}.nc"),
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
        **step("guided_fit", settings_of("model", "guided.rank", "positive.symmetries", **GUIDED)),
    shell:
        "{params.run} --samples {input.samples:q} --density {output.density:q} --log {log:q}"


rule guided_moves:
    """Metropolis moves proposed by the last round's density."""
    input:
        samples=lambda w: particles_after(w.regime, int(w.round) - 1),
        density=lambda w: result(f"{w.regime}/guided/fht_{int(w.round) - 1}.nc"),
        data=model_data,
    output:
        moved=result("{regime}/guided/samples_{round}.nc"),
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
        **step("guided_moves", settings_of("seed", "model", "beta", **GUIDED)),
    shell:
        "{params.run} --samples {input.samples:q} --density {input.density:q}"
        " --moved {output.moved:q} --log {log:q}"


rule score_rounds:
    """Errors, KL divergence and importance weights after each round."""
    input:
        reference=reference,
        samples=lambda w: [particles_after(w.regime, number) for number in rounds_of(w)],
        densities=lambda w: [result(f"{w.regime}/guided/fht_{n}.nc") for n in rounds_of(w)],
        data=model_data,
    output:
        rounds=result("{regime}/guided/rounds.nc"),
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
        **step("score_rounds", settings_of("seed", "model", "beta", **GUIDED)),
    shell:
        "{params.run} --reference {input.reference:q} --samples {input.samples:q}"
        " --densities {input.densities:q} --rounds {output.rounds:q} --log {log:q}"
