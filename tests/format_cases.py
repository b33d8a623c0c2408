"""Small files as other programs write them. formats/expected.json has the right reading of each."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent / "formats"


def cases_testing(subject):
    """The cases whose difficulty is a format's "layout", or the roles of its "columns"."""
    return {
        name: case | {"files": [FOLDER / file for file in case["files"]]}
        for name, case in json.loads((FOLDER / "expected.json").read_text()).items()
        if case["tests"] == subject
    }
