# All that reaches into Snakemake beyond its documented interface. If a newer Snakemake lacks
# something here, the run says what it must do without, and goes on.

SAME_TIME = 0.01  # seconds, which allows for a copy that rounds the times


def reaches_in(lost, otherwise=None):
    def guard(function):
        @cache
        def guarded(*arguments):
            try:
                return function(*arguments)
            except (AttributeError, ImportError, TypeError) as error:
                note = f"Note: this Snakemake is not as gibbsfht expects ({error}), so {lost}."
                print(note, file=sys.stderr)
                return otherwise

        return guarded

    return guard


@reaches_in("your config is taken as part of the default one", otherwise=((), {}))
def given_config():
    """The config files, and the part of the config that came from the command line."""
    return workflow.configfiles, workflow.config_settings.overwrite_config


@reaches_in("the run is taken to be local, and without conda", otherwise=(False,) * 3)
def surroundings():
    """Whether this is a cluster's job; whether the run uses a cluster; whether it uses conda."""
    in_conda = any(way.name == "CONDA" for way in workflow.deployment_settings.deployment_method)
    return workflow.remote_exec, bool(workflow.resource_settings.nodes), in_conda


@reaches_in("results that something else has replaced go unnoticed")
def before_planning(action):
    """Call action(jobs) once the graph stands. `onstart` is too late, and a module has none."""
    from snakemake.dag import DAG

    decide = DAG.update_needrun

    async def act_and_decide(dag, *arguments, **options):
        DAG.update_needrun = decide
        action(dag)
        return await decide(dag, *arguments, **options)

    DAG.update_needrun = act_and_decide


@reaches_in("the settings' notes are not shown, and cluster jobs read the config anew")
def prepare_run(dag):
    revive_triggers()
    share_submissions()
    if workflow.is_main_process:
        for note in SETTINGS["notes"]:
            logger.warning(note)
        remake_foreign_results(dag)
        if workflow.executor_plugin and not workflow.dryrun:
            warn_if_unwritable(logger.warning)
            SNAPSHOT.take(SETTINGS)
            stop_rate_limiter()
            shorten_output()


@reaches_in("results that something else has replaced go unnoticed")
def remake_foreign_results(dag):
    """Snakemake trusts any file that has a record, and judges any other by its time alone.

    So where a file's time is not the recorded one, the receipt in its log decides. If it vouches
    for the file, the file gets its time back. Otherwise the job runs again.
    """
    watches_params = any(trigger.name == "PARAMS" for trigger in workflow.rerun_triggers)
    replaced = []
    for job in dag.jobs:
        if not {"code", "settings", "run"} <= set(job.rule.params.keys()):
            continue
        for output, log in zip(job.output, [*job.log] * len(job.output)):
            if output.is_storage or not os.path.exists(output):
                continue
            record = workflow.persistence.metadata(output)
            recorded = record and record.endtime
            if recorded and abs(recorded - os.path.getmtime(output)) < SAME_TIME:
                continue
            if made := time_made(job.params.code, job.params.settings, str(output), str(log)):
                with suppress(OSError):  # someone else may own them
                    os.utime(output, (recorded or made,) * 2)
                    if job.benchmark:  # it counts as an output, so it must not look older
                        os.utime(job.benchmark)
            elif watches_params:
                dag.forcefiles.add(output)
                replaced += [output] if recorded else []
    if replaced:
        logger.warning(
            f"Something else has replaced {listing(replaced)}, so that is made again. "
            "`--touch` would accept what is there."
        )


@reaches_in("a study made by 0.2 needs `rerun-triggers` deleted from its default profile")
def revive_triggers():
    """The profile in a study made by 0.2 switches off two triggers that we now rely on."""
    profile = Path(workflow.main_snakefile).parent / "profiles/default/config.yaml"
    triggers = workflow.rerun_triggers
    if {trigger.name for trigger in triggers} == {"MTIME", "CODE", "SOFTWARE_ENV"}:
        if profile.is_file() and "Receipts beside the results" in profile.read_text():
            workflow.dag_settings.rerun_triggers = frozenset(type(min(triggers, key=str)))


@reaches_in("each point of a scan is a submission, unless you give `--group-components points=60`")
def share_submissions():
    """As that flag does, which a study's own copy of the profile would lack."""
    given = workflow.group_settings.group_components
    own = dict.fromkeys(("points", "repeats"), SETTINGS["batch"])
    workflow.group_settings.group_components = {**own, **given}


@reaches_in("a long local run may lose some speed")
def stop_rate_limiter():
    """Snakemake 9.27's leaks a repeating timer for each job, which ends up taking half a core."""
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if workflow.local_exec and limit and vars(limit) == {"max_jobs": 100, "timespan": 1}:
        workflow.scheduling_settings.max_jobs_per_timespan = None


@reaches_in("the terminal shows every job")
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
