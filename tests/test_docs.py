"""Runs the fenced blocks of each page, top to bottom, in an empty folder.

- `sh` and `python` blocks are run; a page's Python blocks share one namespace.
- A block whose first line is a comment with only a file name is written to that file.
- Any other `toml` block is checked against the study schema.
- `<!-- not run: the reason -->` above a block leaves only its syntax and its `femyield` options to check.
"""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
from pydantic import ValidationError

from femyield import load_study
from femyield.cli.main import app
from femyield.estimators.settings import EstimatorSettings
from femyield.study.schema import StudyTable, explain

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n+)?( *)```(\w*)\n(.*?)^\2```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"(?:#|//|!) ([\w./-]+\.\w+)\n")
LEFT_OUT = re.compile(r"(\w+=\S+ )*(pip|git|sudo|apt-get|\./start (test|install)|\S*python (-m pip|benchmarks/))")


def blocks(page):
    for match in BLOCK.finditer(page.read_text(encoding="utf-8")):
        yield match[3], re.sub(rf"^{match[2]}", "", match[4], flags=re.MULTILINE), bool(match[1])


def shell_lines(code):
    lines = [line for line in code.replace("\\\n", " ").splitlines() if not LEFT_OUT.match(line)]
    return [re.sub(r"^\./start ", "femyield ", line) for line in lines]


def check_options(line):
    words = shlex.split(re.split(r" [|>&]", line)[0], comments=True)
    if words[:1] == ["femyield"] and not {"--help", "--version"} & set(words):
        typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:])


def check_fragment(code):
    document = tomllib.loads(code)
    EstimatorSettings(**document.get("estimator", {}))
    needed = {"model": {}, "specs": [{"quantity": "S11", "frequencies": 1}]}
    try:
        StudyTable.model_validate(needed | document)
    except ValidationError as errors:
        if any(error["type"] != "missing" for error in errors.errors()):
            raise explain(errors) from None


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_snippets_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {"__name__": "__main__"}
    for language, code, skipped in blocks(page):
        for script in re.findall(r"benchmarks/\w+\.py", code):
            assert (ROOT / script).is_file()
        if name := FILE_NAME.match(code):
            Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(name[1]).write_text(code, encoding="utf-8")
        elif language == "toml":
            check_fragment(code)
        elif language == "python":
            compiled = compile(code, page.name, "exec")
            if not skipped:
                exec(compiled, namespace)
        elif language in ("sh", "bash") and skipped:
            for line in shell_lines(code):
                check_options(line)
        elif language in ("sh", "bash"):
            done = subprocess.run(["bash", "-ec", "\n".join(shell_lines(code))], capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stderr}"
    for path in tmp_path.glob("*.toml"):
        if "model" in tomllib.loads(path.read_text(encoding="utf-8")):
            load_study(path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_names_every_option():
    page = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    for name, command in typer.main.get_command(app).commands.items():
        section = page.partition(f"\n## {name}\n")[2].partition("\n## ")[0]
        options = [option for parameter in command.params for option in parameter.opts if option.startswith("--")]
        assert section
        assert [option for option in options if f"`{option}" not in section] == [], name


def test_the_reference_names_every_key():
    page = (ROOT / "docs/reference/study-file.md").read_text(encoding="utf-8")
    tables = StudyTable.__base__.__subclasses__()
    keys = {key for table in tables for key in table.model_fields} | vars(EstimatorSettings()).keys()
    assert [key for key in sorted(keys) if not re.search(rf"`[\[\w.]*\b{key}\]*`", page)] == []
