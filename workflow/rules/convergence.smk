CONVERGENCE = SETTINGS["convergence"]


rule convergence_table:
    """Estimates for each length of annealing and choice of moves."""
    input:
        reference=lambda wildcards: result(f"{STUDY.studied('convergence')}/reference.nc"),
        ensembles=results(
            "convergence/{moves}/x{factor}/{number}.nc",
            moves=MOVES,
            factor=CONVERGENCE["factors"],
            number=range(CONVERGENCE["ensembles"]),
        ),
    output:
        dataset=result("convergence/convergence.nc"),
        table=result("convergence/convergence.csv"),
    log:
        log_file("convergence/table"),
    benchmark:
        timings("convergence/table")
    localrule: is_brief(Costs.reading)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.reading),
    params:
        **step("convergence_table", settings_of("convergence.factors", "convergence.ensembles")),
    shell:
        "{params.run} --reference {input.reference:q} --dataset {output.dataset:q}"
        " --table {output.table:q} --log {log:q}"


MADE = beside(rules.convergence_table.output.table, "*/x*")
for name, numbers in batches("longer_annealing", [CONVERGENCE["ensembles"]], MADE).items():
    logs = log_names("convergence/{moves}_x{factor}_", numbers)

    rule:
        """One ensemble of the published method, with more levels or fewer moves; or a batch."""
        name:
            name
        input:
            data=model_data,
        output:
            ensemble=results("convergence/{moves}/x{factor}/{number}.nc", number=numbers),
        log:
            list(map(log_file, logs)),
        benchmark:
            timings(logs[-1])
        conda:
            model_environment
        threads: min(8, len(numbers))
        resources:
            **requests(Costs.longer_annealing, "factor", count=len(numbers)),
        params:
            **step(
                "ais", lambda w: STUDY.of_longer_annealing(w.moves, int(w.factor)), batch=BATCHED
            ),
        shell:
            "{params.run} --ensemble {output.ensemble:q} --log {log:q}"
