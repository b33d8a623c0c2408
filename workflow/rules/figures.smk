SAMPLES, REFERENCE = result("{regime}/samples.nc"), result("{regime}/reference.nc")
ALL_LATTICES = {
    "samples": lambda wildcards: results("{regime}/samples.nc", regime=STUDY.lattices()),
    "references": lambda wildcards: results("{regime}/reference.nc", regime=STUDY.lattices()),
}
# Each kind is drawn by `draw` in workflow/lib/gibbsfht/figures/<kind>.py. Beside it are the
# figure's name, its place in the report, and the files that `draw` takes.
FIGURES = {
    "structure": ("structure", "Paper figures", {}),
    "paper": (
        "{regime}",
        "Paper figures",
        {"samples": SAMPLES, "assessed": result("{regime}/marginals.nc")},
    ),
    "validation": (
        "{regime}_validation",
        "Validation",
        {"samples": SAMPLES, "reference": REFERENCE, "assessed": result("{regime}/assessment.nc")},
    ),
    "guided": (
        "{regime}_guided",
        "Guided sampling",
        {"rounds": result("{regime}/guided/rounds.nc")},
    ),
    "sketch_error": ("{regime}_sketch_error", "Validation", {"sketches": STREAMED_SKETCHES}),
    "convergence": ("convergence", "Validation", {"study": result("convergence/convergence.nc")}),
    "binder": ("binder_crossing", "Validation", ALL_LATTICES),
    "patterns": ("patterns", "Validation", {"samples": ALL_LATTICES["samples"]}),
    "barrier": ("{regime}_barrier", "Barriers", {"profiles": result("{regime}/barrier.nc")}),
    "passage": ("{regime}_passage", "Lifetimes", {"times": result("{regime}/passage.nc")}),
    "scan": ("{regime}_scan", "Scans", {"scan": drawn_scan}),
    "profiles": ("profiles", "Validation", ALL_LATTICES),
}

for kind, (name, category, shown) in FIGURES.items():

    rule:
        name:
            f"{kind}_figure"
        input:
            **shown,
        output:
            pdf=figure(name)[0],
            png=report(figure(name)[1], f"../report/{kind}.rst", category, labels={"figure": name}),
        log:
            log_file(f"figures/{name}"),
        benchmark:
            timings(f"figures/{name}")
        priority: len(RUN) + 2 if category == "Paper figures" else 0
        localrule: is_brief(Costs.reading)
        conda:
            PLOTTING
        resources:
            **requests(Costs.reading),
        params:
            **step("figure", settings_of("figures", kind=kind), f"figures.{kind}"),
            shown=as_arguments,
        shell:
            "{params.run} {params.shown:q} --figure {output:q} --log {log:q}"
