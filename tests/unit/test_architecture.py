"""The rules of docs/development.md, checked on the source."""

import ast
import graphlib
import re
import runpy
from pathlib import Path

from gibbsfht.settings.samplers import SAMPLER_KEYS
from gibbsfht.support.paths import PACKAGE, WORKFLOW

DOCS = (Path(__file__).parents[2] / "docs/development.md").read_text()
# The picture in the docs lists the layers from the top down.
LAYERS = ["version", "errors", *reversed(re.findall(r"^│ (\w+)/", DOCS, re.M))]
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or path.stem != "__init__"
}


def nodes(kind):
    return [(m, node) for m, tree in TREES.items() for node in ast.walk(tree) if type(node) is kind]


IMPORTS = [
    (module, node.module.removeprefix("gibbsfht."), [alias.name for alias in node.names])
    for module, node in nodes(ast.ImportFrom)
    if node.module.startswith("gibbsfht")
]


def test_imports_point_down_and_form_no_circle():
    def height(module):
        return LAYERS.index(module.split(".")[0])

    assert {module.split(".")[0] for module in TREES} == set(LAYERS)
    upward = [(user, used) for user, used, _ in IMPORTS if height(user) < height(used)]
    assert upward == [("settings.jobs", "steps.environment")]  # for the rules of release 0.1
    order = graphlib.TopologicalSorter()
    for user, used, _ in IMPORTS:
        order.add(user, used)
    order.prepare()


def test_the_kinds_are_as_drawn_and_keep_apart():
    drawn = set(re.findall(r"^│   (\w+)/", DOCS, re.M))

    def kind(module):
        layer, *rest = module.split(".")
        return (layer, rest[0]) if layer in ("densities", "sampling") and rest[1:] else None

    assert {kind(module)[1] for module in TREES if kind(module)} == drawn
    pairs = [(kind(user), kind(used)) for user, used, _ in IMPORTS if kind(user) and kind(used)]
    assert not [(user, used) for user, used in pairs if user[0] == used[0] and user != used]


def test_every_step_is_a_file_of_its_own_that_a_rule_names():
    rules = "".join(path.read_text() for path in (WORKFLOW / "workflow/rules").glob("*.smk"))
    tasks = {*re.findall(r'\*\*step\(\s*"(\w+)"', rules), *SAMPLER_KEYS}
    runs = {
        m for m, node in nodes(ast.FunctionDef) if m.startswith("steps.") and node.name == "run"
    }
    assert runs == {f"steps.{task}" for task in tasks}


def test_no_module_uses_anothers_private_names():
    private = re.compile(r"_(?!_|replace$|asdict$|fields$|exit$)").match
    assert not [(user, name) for user, _, names in IMPORTS for name in names if private(name)]
    for module, node in nodes(ast.Attribute):
        if private(node.attr) and ast.unparse(node.value) not in ("self", "cls"):
            assert re.search(rf"(self\.|def ){node.attr}\b", ast.unparse(TREES[module])), module


def test_only_one_file_of_the_rules_reaches_into_snakemake():
    files = (WORKFLOW / "workflow/rules").glob("*.smk")
    reaching = [path.name for path in files if re.search(r"\bworkflow\.\w", path.read_text())]
    assert reaching == ["internals.smk"]


def test_only_models_name_a_models_class():
    classes = {"GinzburgLandau", "Lattice", "Phi4", "Potential"}
    assert {user.split(".")[0] for user, _, names in IMPORTS if classes & set(names)} == {"models"}


def test_the_api_reference_is_current():
    docs = Path(__file__).parents[2] / "docs"
    page = runpy.run_path(str(docs / "api.py"))["page"]()
    assert (docs / "api.md").read_text("utf-8") == page, "run docs/api.py"
