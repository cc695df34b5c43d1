"""Which part may import which, and what the help may load."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import femyield

PACKAGE = Path(femyield.__file__).parent
BASE = {"errors", "limits", "files", "bundle", "machine"}
ALLOWED = {
    "problem": set(),
    "estimators": {"problem"},
    "analysis": {"problem"},
    "geometry": {"problem"},
    "fem": {"geometry", "problem"},
    "models": {"fem", "geometry", "problem"},
    "evaluation": {"models", "problem"},
    "study": {"estimators", "fem", "models", "problem"},
}
EXCEPTIONS = {("problem/result.py", "report")}  # a result draws itself in a notebook
SILENT = ("problem", "estimators", "analysis", "geometry", "fem", "models")


def sources(part):
    files = sorted((PACKAGE / part).rglob("*.py"))
    assert files
    return [(file.relative_to(PACKAGE).as_posix(), ast.parse(file.read_bytes())) for file in files]


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", ALLOWED)
def test_each_part_imports_only_those_below_it(part):
    used = {
        (file, name.split(".")[1])
        for file, tree in sources(part)
        for name in imports(tree)
        if name.startswith("femyield.")
    }
    assert {use for use in used - EXCEPTIONS if use[1] not in BASE | ALLOWED[part] | {part}} == set()


@pytest.mark.parametrize("part", ["fem", "geometry"])
def test_the_solver_knows_nothing_of_yield(part):
    banned = tuple(f"femyield.problem.{name}." for name in ("estimate", "result", "specification", "intervals"))
    assert [(file, name) for file, tree in sources(part) for name in imports(tree) if name.startswith(banned)] == []


@pytest.mark.parametrize("part", SILENT)
def test_the_numerical_parts_neither_print_nor_read_toml_nor_plot(part):
    for file, tree in sources(part):
        libraries = {name.split(".")[0] for name in imports(tree)}
        assert not libraries & {"tomllib", "tomlkit", "matplotlib", "rich", "typer"}, file
        assert not {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} & {"print", "eval"}, file


def test_the_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "femyield", "--help"]
    process = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in process.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "rich", "pydantic", "gmsh", "matplotlib"}
    for name in ("run", "solve", "check", "verify", "center", "compare", "report", "new"):
        assert f"\n  {name} " in process.stdout


@pytest.mark.parametrize("name", femyield.__all__)
def test_every_public_name_is_there_and_documented(name):
    assert getattr(femyield, name).__doc__
