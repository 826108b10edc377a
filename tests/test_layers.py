"""Imports point one way."""

import ast
from pathlib import Path

import pylops_stack

PACKAGE = Path(pylops_stack.__file__).parent
# From the bottom up. Whatever is not listed is the front: inversion, plots, files and the command line.
LAYERS = [
    {"kernels"},
    {"_checks", "_extras", "_pylops_internals"},
    {"_linear", "_chains", "geometry", "rays"},
    {"preconditioning"},
    {"operators"},
]
# Documented in the standard library, though they begin with an underscore.
STANDARD = {"_replace", "_asdict", "_make", "_fields", "_getframe"}
# Each keeps in one place what the package needs of another library's private names.
KNOW_INTERNALS = {"_pylops_internals", "disk_cache"}
MODULES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def layer(part):
    return next((height for height, parts in enumerate(LAYERS) if part in parts), len(LAYERS))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def breaches(rule):
    """What `rule` finds, by module, so that one failure lists them all."""
    return {str(path.relative_to(PACKAGE)): found for path in MODULES if (found := rule(path))}


def test_no_module_imports_from_above():
    assert breaches(imports_from_above) == {}


def test_no_module_reads_anothers_private_names():
    assert breaches(foreign_private_names) == {}


def test_the_modules_behind_the_files_are_theirs_alone():
    def inner_imports(path):
        return [name for name in imports(path) if name[:2] == ["pylops_stack", "_files"] and len(name) > 3]

    assert [module for module in breaches(inner_imports) if not module.startswith("_files")] == []


def imports_from_above(path):
    own = layer(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    return [
        ".".join(name)
        for name in imports(path)
        if (name[0] == "pylops_stack" and layer(name[1] if name[1:] else "") > own)
        or (name[0] == "pylops" and own == 0)
    ]


def foreign_private_names(path):
    if path.stem in KNOW_INTERNALS:
        return set()
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    calls = [node for node in nodes if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store) and is_self(node.value)}
    own |= {getattr(node.target, "id", None) for node in nodes if isinstance(node, ast.AnnAssign)}
    read = {node.attr for node in attributes if not is_self(node.value)}
    read |= {str(getattr(c.args[1], "value", "")) for c in calls if c.func.id in ("getattr", "hasattr")}
    # The package's private modules are for all of it to import; their private names are not.
    read |= {name[-1] for name in imports(path) if len(name) > 2 and name[0] == "pylops_stack"}
    private = {name for name in read - own - STANDARD if name.startswith("_") and not name.endswith("__")}
    return private | {call.func.id for call in calls if call.func.id == "locals"}


def is_self(node):
    return ast.unparse(node) in ("self", "cls", "super()")


def test_every_public_name_resolves_and_is_known_to_type_checkers():
    assert list(pylops_stack._HOMES) == pylops_stack.__all__
    declared = {
        name[-1]: ".".join(name[1:-1])
        for name in imports(PACKAGE / "__init__.py")
        if name[0] == "pylops_stack"
    }
    assert declared == pylops_stack._HOMES
    assert [getattr(pylops_stack, name).__name__ for name in pylops_stack.__all__] == pylops_stack.__all__
