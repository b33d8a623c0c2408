rule convergence_table:
    """Estimates for each length of annealing and choice of moves."""
    input:
        needs(
            "convergence_table",
            lambda wildcards: files_of([JOBS.convergence_regime()], "reference"),
            convergence_ensembles,
        ),
    output:
        result("convergence/convergence.nc"),
        result("convergence/convergence.csv"),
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
        **step(JOBS.convergence),
    shell:
        STUDY_STEP


STUDY = rules.convergence_table, [SETTINGS["convergence"]], "*/x*"
for name, numbers in batches("longer_annealing", *STUDY).items():
    stems = log_stems("convergence/{moves}_x{factor}_", numbers)

    rule:
        """One ensemble of the published method, with more levels or fewer moves; or a batch."""
        name:
            name
        input:
            needs(name, loads_model=True),
        output:
            files_of(["convergence/{moves}/x{factor}"], *numbers),
        log:
            list(map(log_file, stems)),
        benchmark:
            timings(stems[-1])
        conda:
            model_environment
        threads: min(8, len(numbers))
        resources:
            **requests(Costs.longer_annealing, "factor", count=len(numbers)),
        params:
            **step(JOBS.longer_annealing, "moves", "factor", batch=stems[1:]),
        shell:
            LAUNCH
