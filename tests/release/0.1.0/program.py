"""A program written against release 0.1.0: every public name, argument, attribute and flag. It must keep running."""

import json
import subprocess
import sys
from pathlib import Path

import femyield

SMALL = {"samples": 30, "seed": 1, "workers": 1, "scheduler": None, "overwrite": True, "progress": False}


def read(thing, names):
    for name in names.split():
        getattr(thing, name)


def command(line):
    done = subprocess.run([sys.executable, "-m", "femyield", *line.split()], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) if "--json" in line else done.stdout


def functions():
    study = femyield.load_study(study="function.toml")
    assert isinstance(study, femyield.Study)
    read(study, "title path specifications estimator")
    read(study.specifications[0], "quantity frequencies min_db max_db")
    keys = {"safety_factor": 3, "training_size": 8, "test_size": 4, "update_tolerance": 0.0, "recheck": True}
    study = study.with_estimator(**keys, step=0.1)
    assert study.space.names == ("a", "b", "c")

    result = femyield.run(
        study=study,
        out="python",
        method="gpr-hybrid",
        yield_std=None,
        sampling="sobol",
        sample_file=None,
        training_file=None,
        batch_size=2,
        sorting="egl",
        audit=2,
        max_evaluations=100,
        retry_failed=True,
        mesh_check=False,
        **SMALL,
    )
    assert isinstance(result, femyield.Result) and "Yield" in result._repr_html_().title()
    read(result, "yield_ interval unresolved bounds samples accepted decided_by cost monte_carlo_evaluations")
    read(result, "mesh_effect failures warnings nominal title method folder space")
    read(result.evaluations, "offline online total")
    read(result.trust, "expected_wrong safety_factor widened predictions error_ratio outside_margin audited corrected")
    read(femyield.load_result(folder="slab").mesh_effect, "samples bounds")
    for each in femyield.sensitivities(result=femyield.load_result("function")):
        read(each, "name by_mean by_std halved")
        read(each.by_mean, "value error")
    assert femyield.figures(result=result)["specification-1"].axes
    assert femyield.write_report(result=result, path="page.html") == Path("page.html")

    centred = femyield.center(
        study="function.toml", out="moved", batch_size=2, max_evaluations=60, mesh_check=False, **SMALL
    )
    read(centred.centering, "start ranges start_yield start_interval evaluations study_file")
    methods = ["linearization", "monte-carlo"]
    comparison = femyield.compare(study=study, methods=methods, out="compared", sample_file=None, **SMALL)
    assert isinstance(comparison, femyield.Comparison) and comparison.reference == "monte-carlo"
    assert list(comparison.results) == methods and len(comparison.differing(method="monte-carlo")) == 0

    network = femyield.solve(
        study="slab.toml", parameters={"er": 1}, frequencies=[9e9], out="a.s2p", fields="a.vtu", progress=False
    )
    assert abs(network.s[0, 0, 0]) < 1e-2
    checkup = femyield.check(study="slab.toml", progress=False)
    read(checkup, "title parameters checks method size wavelengths unknowns memory extremes warnings")
    read(checkup.regions[0], "name kind elements default")
    read(checkup.modes[0], "port mode frequency beta impedance cutoff next_cutoff")
    verification = femyield.verify(study="slab.toml", progress=False)
    read(verification, "title failures notes passed")
    read(verification.levels[0], "order size unknowns error rate change")
    assert femyield.new(name="iris", folder="copy").is_file()

    assert issubclass(femyield.RunError, femyield.FemyieldError) and femyield.__version__
    try:
        femyield.load_study("nothing.toml")
    except femyield.InputError as error:
        read(error, "file key cause")
    else:
        raise AssertionError("a missing study was loaded")


def commands():
    common = "--samples 20 --seed 1 --workers 1 --overwrite --json"
    designs = "--sample-file function/samples.csv"
    more = "--batch-size 2 --max-evaluations 40 --no-mesh-check"
    command(f"run function.toml --out c1 {common} {more} {designs} --method monte-carlo --retry-failed --audit 0")
    rest = "--yield-std 0.1 --sampling lhs --sorting none --training-file c1/samples.csv"
    assert command(f"run function.toml --out c2 {rest} --method linearization --json")["samples"] == 25
    assert "centering" in command(f"center function.toml --out c3 {common} {more}")
    assert "methods" in command(f"compare function.toml --out c4 {common} {designs} --method linearization")
    assert "s" in command("solve slab.toml --set t=5.1 --frequencies 9:10:2 --out b.s2p --fields b.vtu --json")
    assert "unknowns" in command("check slab.toml --json")
    assert command("verify slab.toml --json")["passed"]
    command("report function --out again.html")
    command("new waveguide other")
    assert femyield.__version__ in command("--version")
    assert all("--scheduler" in command(f"{name} --help") for name in ("run", "center", "compare"))


if __name__ == "__main__":
    {"functions": functions, "commands": commands}[sys.argv[1]]()
