"""Write api.md from the docstrings:  ./run python docs/api.py"""

import inspect
import re
from pathlib import Path

import gibbsfht as gf

# Of the models, only what users call; the rest serves the samplers.
MODEL_MEMBERS = ("from_jax", "from_torch", "condition", "observe", "energy", "gradient", "compiled")
BUILT_BY_USERS = ("GinzburgLandau", "Lattice", "Phi4", "Potential")


def call(name, function):
    signature = inspect.signature(function)
    kept = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return f"`{name}{inspect.Signature(kept)}`"


def prose(documented):
    text, _, arguments = inspect.getdoc(documented).partition("\nArgs:\n")
    listed = re.sub(r"^    (\w+):", r"- `\1`:", arguments, flags=re.M).replace("        ", "  ")
    return f"{text}\n{listed}".strip()


def members(name, kind):
    for member in MODEL_MEMBERS if name in BUILT_BY_USERS else vars(kind):
        found = getattr(kind, member, None)
        if not member.startswith("_") and (callable(found) or isinstance(found, property)):
            yield f"### {call(member, found) if callable(found) else f'`{member}`'}"
            yield prose(found)


def page():
    parts = [
        "# API reference",
        "Generated from the docstrings by `docs/api.py`. All are in `gibbsfht`.",
    ]
    for name in sorted(set(gf.__all__) - {"__version__"}):
        found = getattr(gf, name)
        parts.append(f"## {name}")
        if name in BUILT_BY_USERS or not inspect.isclass(found):
            parts.append(call(name, found))
        parts.append(prose(found))
        if inspect.isclass(found):
            parts += members(name, found)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), "utf-8")
