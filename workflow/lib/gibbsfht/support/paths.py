"""Where the package, its workflow and its cache are."""

import os
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# A wheel carries the workflow inside the package; a checkout has it around the package.
WORKFLOW = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parents[2]


def snakefile() -> str:
    """The path of the workflow's Snakefile, for Snakemake's `module` statement."""
    return str(WORKFLOW / "Snakefile")


def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("GIBBSFHT_CACHE") or Path(base, "gibbsfht"))
