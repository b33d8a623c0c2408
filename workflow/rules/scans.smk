# A scan's points are regimes of their own, so the other files' rules run them.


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
        regime="|".join(map(re.escape, STUDY.scans)) or "(?!)",
    localrule: is_brief(Costs.reading)
    conda:
        ANALYSIS
    resources:
        **requests(Costs.reading),
    params:
        **step("scan_tables", lambda wildcards: STUDY.of_scan(wildcards.regime)),
        sources=as_arguments,
    shell:
        "{params.run} {params.sources:q} --dataset {output.dataset:q} --csv {output.csv:q}"
        " --tex {output.tex:q} --log {log:q}"


rule exact:
    """A point's exact answers: by `solve`, or from a model file's own `exact`."""
    input:
        data=model_data,
    output:
        answers=result("{regime}/exact.nc"),
    log:
        log_file("{regime}/exact"),
    benchmark:
        timings("{regime}/exact")
    localrule: is_brief(Costs.exact)
    conda:
        model_environment
    resources:
        **requests(Costs.exact),
    params:
        **step("exact", settings_of("model", "sweep", "estimates", "reference.error")),
    shell:
        "{params.run} --answers {output.answers:q} --log {log:q}"
