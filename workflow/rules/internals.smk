# All that reaches into Snakemake beyond its documented interface, and why.


def only_reporting():
    """A bare `--report` describes the last run, but a Snakefile is not told what it is read for."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code.co_name == "args_to_api":
            asked = frame.f_locals.get("args")
            return getattr(asked, "reporter", None) and not getattr(asked, "report_after_run", 0)


def revive_triggers():
    """The profile in a study made by 0.2 switches off two triggers that we now rely on."""
    profile = Path(workflow.main_snakefile).parent / "profiles/default/config.yaml"
    triggers = workflow.rerun_triggers
    if {trigger.name for trigger in triggers} == {"MTIME", "CODE", "SOFTWARE_ENV"}:
        if profile.is_file() and "Receipts beside the results" in profile.read_text():
            workflow.dag_settings.rerun_triggers = frozenset(type(min(triggers, key=str)))


def stop_rate_limiter():
    """Snakemake 9.27's leaks a repeating timer for each job, which ends up taking half a core."""
    limit = getattr(workflow.scheduling_settings, "max_jobs_per_timespan", None)
    if workflow.local_exec and getattr(limit, "__dict__", 0) == {"max_jobs": 100, "timespan": 1}:
        workflow.scheduling_settings.max_jobs_per_timespan = None


def shorten_output():
    """Unless a flag asks for more or less, or the rules are part of someone else's workflow.

    `--quiet rules` would hide errors too, and a logger plugin would have to be installed.
    """
    asked = workflow.output_settings
    ours = all(Path(str(rule.snakefile)).is_relative_to(ROOT) for rule in workflow.rules)
    if ours and not (asked.quiet or asked.verbose or asked.printshellcmds):
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(Brief(handler))


def has_metadata(output):
    return workflow.persistence.metadata(output) is not None


def force(output):
    if any(trigger.name == "PARAMS" for trigger in workflow.rerun_triggers):
        workflow.dag.forcefiles.add(output)
