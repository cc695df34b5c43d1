import os
import shutil

import numpy as np
import pytest

from femyield import InputError, RunError, load_study, solve
from femyield.study.copying import write_study

SOLVER = """
import json, sys
from formula import reflection
request = json.load(open(sys.argv[1]))
with open(sys.argv[2], "w") as file:
    print("# Hz S RI R 75", file=file)
    for f in request["frequencies"]:
        s = reflection(request["parameters"], f)
        print(f, s.real, s.imag, file=file)
"""
FORMULA = "def reflection(p, f):\n    return p['gain'] * (p['a'] + 1j * p['b'] * f / 3e9)\n"
F = np.array([1e9, 3e9])
DESIGN = {"a": 0.5, "b": 1.5, "gain": 0.1}


def as_command(toy, command='["{python}", "my solver.py", "{input}", "{output}"]'):
    (toy.folder / "my solver.py").write_text(SOLVER)
    (toy.folder / "formula.py").write_text(FORMULA)
    toy.edit('python = "model.py:model"', f"command = {command}")


def test_a_command_gives_the_verdicts_of_the_function(toy):
    toy.edit("max_db = -14", "max_db = -18")
    by_function = toy.estimate("function", samples=12)
    as_command(toy)
    by_command = toy.estimate("command", samples=12, workers=2)
    assert by_command.accepted.tolist() == by_function.accepted.tolist() == toy.truth(by_command.samples, -18).tolist()
    assert 0 < by_command.yield_ < 1


def test_it_needs_no_file_of_this_machine(toy):
    as_command(toy)
    model = load_study(toy.path).model()
    shutil.rmtree(toy.folder)
    solution = model.solve(DESIGN, F)
    assert solution.s.ravel() == pytest.approx([0.05 + 0.05j, 0.05 + 0.15j])
    assert (solution.impedances == 75).all()


def test_templates_are_filled_and_no_shell_reads_the_arguments(toy):
    (toy.folder / "in.txt").write_text("! {{a}} ${b}\n# Hz S RI\n{f_start} {a:.1f} {b}\n{f_stop:g} {f_points} 0\n")
    copy = "import shutil, sys; assert sys.argv[2] == '$HOME; *'; shutil.copy(sys.argv[1], 'other.S1P')"
    as_command(toy, f'["{{python}}", "-c", "{copy}", "in.txt", "$HOME; *"]\ntemplate = "in.txt"')
    assert load_study(toy.path).model().solve(DESIGN, F).s.ravel().tolist() == [0.5 + 1.5j, 2]


@pytest.mark.parametrize("name", ["my solver.py", "formula.py", "table.txt", "data/more.txt"])
def test_every_file_that_it_reads_is_in_its_fingerprint(toy, name):
    as_command(toy, '["{python}", "my solver.py", "table.txt", "calls.log"]\nfiles = ["data"]')
    (toy.folder / "data").mkdir()
    for file in ("table.txt", "data/more.txt"):
        (toy.folder / file).touch()
    before = load_study(toy.path).model().fingerprint
    (toy.folder / "calls.log").write_text("one more call")
    assert load_study(toy.path).model().fingerprint == before
    with (toy.folder / name).open("a") as file:
        file.write("# edited\n")
    assert load_study(toy.path).model().fingerprint != before


@pytest.mark.parametrize(
    ("command", "error", "message"),
    [
        ('"solver {input}"', InputError, "model.command: must be a list"),
        ('["solver", "{gian}"]', InputError, "unknown placeholder {gian}; did you mean 'gain'"),
        ('["solver", "{gain:q}"]', InputError, "format in {gain:q}"),
        ('["solver"]\noutput = "../a.s2p"', InputError, "model.output: must lie in the folder"),
        ('["no-such-solver"]', InputError, "study.toml: model.command: cannot run 'no-such-solver'"),
        ('["{python}", "-c", "pass"]', RunError, "did not write result.s2p"),
        ('["{python}", "-c", "raise SystemExit(\'no licence\')"]', RunError, "(?s)status 1.*no licence"),
    ],
)
def test_a_command_that_cannot_work_says_why(toy, command, error, message):
    as_command(toy, command)
    with pytest.raises(error, match=message):
        toy.estimate()


def test_an_input_that_the_command_changes_is_named(toy):
    (toy.folder / "count.txt").touch()
    os.utime(toy.folder / "count.txt", (0, 0))
    as_command(toy, f'["{{python}}", "my solver.py", "{{input}}", "{{output}}", "{toy.folder.as_posix()}/count.txt"]')
    (toy.folder / "my solver.py").write_text(SOLVER + "open(sys.argv[3], 'a').write('1')")
    note = load_study(toy.path).model().solve(DESIGN, F).notes[-1]
    assert "count.txt changed during a solve" in note


def test_a_study_written_elsewhere_hands_the_command_the_same_files(toy, tmp_path):
    as_command(toy, '["{python}", "my solver.py", "{input}", "{output}"]\nfiles = "data"')
    (toy.folder / "data").mkdir()
    (toy.folder / "data/table.txt").write_text("0.25")
    (toy.folder / "formula.py").write_text("def reflection(p, f):\n    return float(open('data/table.txt').read())")
    write_study(load_study(toy.path), tmp_path / "moved.toml", {"a": 1})
    assert load_study(tmp_path / "moved.toml").model().solve(DESIGN, F).s.ravel().tolist() == [0.25, 0.25]


def test_a_timeout_kills_the_command_and_its_children(toy):
    (toy.folder / "hang.py").write_text(
        "import os, pathlib, subprocess, sys\n"
        "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'], start_new_session=True)\n"
        "pathlib.Path(__file__).with_name('calls.log').write_text(f'{os.getpid()}\\n{child.pid}\\n')\n"
        "child.wait()\n"
    )
    as_command(toy, '["{python}", "hang.py"]\ntimeout = 2')
    with pytest.raises(RunError, match="timeout of 2 s"):
        solve(toy.path)
    toy.wait(lambda: toy.ended(toy.processes()))


@pytest.mark.skipif(shutil.which("nec2c") is None, reason="nec2c is not installed")
def test_the_dipole_on_nec_has_the_textbook_impedance():
    # An infinitely thin half-wave dipole has 73 + 42.5j ohms; a real wire has a few more of each.
    network = solve("dipole", {"arm": 0.25, "radius": 1e-6}, [299_792_458.0], progress=False)
    assert network.z[0, 0, 0] == pytest.approx(73 + 42.5j, abs=5)
