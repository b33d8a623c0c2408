"""The workflow's steps. A rule's `step("name")` runs the function `run` of the file of that name.

`run` takes the rule's settings, and then its files by name: `--samples a.nc` gives `samples`. The
annotations say which files are outputs, and where several may be given.
"""

from pathlib import Path
from typing import Any, NewType

Settings = dict[str, Any]
Output = NewType("Output", Path)
