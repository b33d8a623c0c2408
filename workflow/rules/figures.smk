# By kind: the figure's name, its place in the report, and the files that it shows.
FIGURES = {
    "structure": ("structure", "Paper figures", []),
    "paper": ("{regime}", "Paper figures", own_files("samples", "marginals")),
    "validation": ("{regime}_validation", "Validation", own_files(*SCORED)),
    "guided": ("{regime}_guided", "Guided sampling", own_files("guided/rounds")),
    "sketch_error": ("{regime}_sketch_error", "Validation", streamed_sketches),
    "convergence": ("convergence", "Validation", files_of(["convergence"], "convergence")),
    "binder": ("binder_crossing", "Validation", files_of(JOBS.lattices(), "samples", "reference")),
    "profiles": ("profiles", "Validation", files_of(JOBS.lattices(), "samples", "reference")),
}

for kind, (name, category, shown) in FIGURES.items():

    rule:
        name:
            f"{kind}_figure"
        input:
            needs(f"{kind}_figure", shown),
        output:
            figure(name)[0],
            report(figure(name)[1], f"../report/{kind}.rst", category, labels={"figure": name}),
        log:
            log_file(f"figures/{name}"),
        benchmark:
            timings(f"figures/{name}")
        priority: len(RUN) + 2 if category == "Paper figures" else 0
        localrule: is_brief(Costs.reading)
        conda:
            str(ROOT / "envs" / "figures.yaml")
        resources:
            **requests(Costs.reading),
        params:
            **step(partial(JOBS.figure_of, kind), *re.findall("{(.*)}", name)),
        shell:
            STEP
