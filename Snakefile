# Gibbs distributions as functional hierarchical tensors, from settings to figures.
#
# Each rule in workflow/rules names its files, its settings and its step. The step is the file of
# that name in workflow/lib/gibbsfht/steps.

from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")


# Not workflow.basedir, which is the other Snakefile's folder when this one is a module.
ROOT = Path(str(workflow.current_basedir))


configfile: ROOT / "config" / "config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/scheduling.smk"
include: "workflow/rules/sampling.smk"
include: "workflow/rules/fitting.smk"
include: "workflow/rules/guided.smk"
include: "workflow/rules/generator.smk"
include: "workflow/rules/barriers.smk"
include: "workflow/rules/passages.smk"
include: "workflow/rules/scoring.smk"
include: "workflow/rules/scans.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/convergence.smk"


PAPER = [*(path for name in ("structure", *RUN) for path in figure(name)), result("claims.csv")]


rule paper:
    """The paper's six figures and its claims."""
    input:
        PAPER,


rule all:
    default_target: True
    input:
        PAPER,
        [figure(f"{regime}_validation") for regime in RUN],
        [figure(f"{regime}_guided") for regime in RUN if STUDY.rounds(regime)],
        [result(f"{regime}/solved.nc") for regime in RUN if REGIMES[regime]["solvable"]],
        [figure(f"{regime}_scan") for regime in STUDY.scans],
        result("scorecard.csv"),
        result("summary.html"),


rule scan:
    """Every scan's dataset, tables and figure, and only what those need."""
    input:
        lambda wildcards: [path for name in STUDY.scanned() for path in figure(f"{name}_scan")],
        results("{regime}/scan.{kind}", regime=STUDY.scans, kind=("nc", "csv", "tex")),
        results("{regime}/average.{kind}", regime=STUDY.averaged(), kind=("nc", "csv", "tex")),


rule convergence:
    """Outside the default run: how much longer the published method must anneal."""
    input:
        figure("convergence"),


rule sketch_error:
    """Outside the default run: the sketch's error against its draws and its rank."""
    input:
        lambda wildcards: figure(f"{STUDY.studied('sketch_error')}_sketch_error"),
        lambda wildcards: result(f"{STUDY.studied('sketch_error')}/sketch_error/errors.csv"),


rule binder:
    """Outside the default run: |m|, the susceptibility and the Binder cumulant of every lattice."""
    input:
        figure("binder_crossing"),


rule profiles:
    """Outside the default run: every lattice's mean profile, and its free energy above the first."""
    input:
        figure("profiles"),


rule patterns:
    """Outside the default run: samples of every lattice, beside its structure factor."""
    input:
        figure("patterns"),


rule barriers:
    """Outside the default run: every regime's free-energy profile, and fields from along it."""
    input:
        [figure(f"{regime}_barrier") for regime in RUN],


rule passages:
    """Outside the default run: how long each regime's start lives, and one of its transitions."""
    input:
        [figure(f"{regime}_passage") for regime in RUN],
