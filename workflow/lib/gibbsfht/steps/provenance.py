"""What made a table. It is found when the job runs, so that a new commit reruns nothing."""

import subprocess

from gibbsfht.version import __version__

COLUMNS = ("version", "commit", "settings")
# Files that git does not track count as changes only if they could be part of the study.
_SOURCES = ("*.py", "*.yaml", "*.yml", "*.smk", "Snakefile", ":!.snakemake")


def made_by() -> dict[str, str]:
    return {"version": __version__, "commit": _commit()}


def _commit() -> str:
    """Describe the git commit of the folder in which Snakemake runs."""
    try:
        commit = _git("rev-parse", "--short=12", "HEAD")
        changed = _git("status", "--porcelain", "--untracked-files=no")
        changed += _git("ls-files", "--others", "--exclude-standard", "--", *_SOURCES)
    except (OSError, subprocess.SubprocessError):
        return "none"
    return f"{commit} with uncommitted changes" if changed else commit


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    return subprocess.run(command, capture_output=True, check=True).stdout.decode().strip()
