# A scan's points are regimes of their own, so the other files' rules can run them. But a job takes
# longer to start than a small ensemble takes to run. So a cheap point is one job, and on a cluster
# many such jobs share a submission.

CHEAP_POINTS = [
    point
    for point in STUDY.unshared_points()
    if cost_of(Costs.point, point, *STUDY.samplers).is_cheap_point()
]


ruleorder: point > gather


rule point:
    """All the ensembles of a cheap point, and their dataset."""
    input:
        data=model_data,
    output:
        samples=result("{regime}/samples.nc"),
    log:
        log_file("{regime}/point"),
    wildcard_constraints:
        regime=one_of(CHEAP_POINTS),
    group:
        "points"
    conda:
        model_environment
    resources:
        **requests(point_cost),
    params:
        **step("point", lambda wildcards: STUDY.of_point(wildcards.regime)),
    shell:
        "{params.run} --samples {output.samples:q} --log {log:q}"


rule exact:
    """A point's exact answers: by `solve`, or from a model file's own `exact`."""
    input:
        data=model_data,
    output:
        answers=result("{regime}/exact.nc"),
    log:
        log_file("{regime}/exact"),
    group:
        "points"
    conda:
        model_environment
    resources:
        **requests(Costs.exact),
    params:
        **step("exact", settings_of("model", "sweep", "estimates", "error", "reference.error")),
    shell:
        "{params.run} --answers {output.answers:q} --log {log:q}"


rule scan_tables:
    """All of a scan's points in one dataset, and as tables."""
    input:
        unpack(scan_inputs),
    output:
        dataset=result("{regime}/scan.nc"),
        csv=report(result("{regime}/scan.csv"), caption="../report/scan.rst", category="Scans"),
        tex=result("{regime}/scan.tex"),
    log:
        log_file("{regime}/scan"),
    benchmark:
        timings("{regime}/scan")
    wildcard_constraints:
        regime=one_of(STUDY.scans),
    localrule: is_brief(tables_cost)
    conda:
        ANALYSIS
    resources:
        **requests(tables_cost),
    params:
        **step("scan_tables", lambda wildcards: STUDY.of_scan(wildcards.regime)),
        sources=as_arguments,
    shell:
        "{params.run} {params.sources:q} --dataset {output.dataset:q} --csv {output.csv:q}"
        " --tex {output.tex:q} --log {log:q}"


rule average:
    """A scan averaged over some of its keys, such as the seed of its disorder."""
    input:
        scan=result("{regime}/scan.nc"),
    output:
        dataset=result("{regime}/average.nc"),
        csv=report(result("{regime}/average.csv"), caption="../report/scan.rst", category="Scans"),
        tex=result("{regime}/average.tex"),
    log:
        log_file("{regime}/average"),
    wildcard_constraints:
        regime=one_of(STUDY.averaged()),
    localrule: is_brief(tables_cost)
    conda:
        ANALYSIS
    resources:
        **requests(tables_cost),
    params:
        **step("average", lambda w: STUDY.chosen([], axes=STUDY.scans[w.regime]["average"])),
    shell:
        "{params.run} --scan {input.scan:q} --dataset {output.dataset:q} --csv {output.csv:q}"
        " --tex {output.tex:q} --log {log:q}"
