"""Installs the last commit from a built wheel and from a git+file URL, and runs a study from an empty folder with each.

Usage: python benchmarks/installs.py [STUDY]
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from measuring import measure

URL = f"git+{Path(__file__).resolve().parents[1].as_uri()}"
study = sys.argv[1] if sys.argv[1:] else "waveguide"

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", folder, URL], check=True)
    for route, source in (("wheel", next(folder.glob("*.whl"))), ("git", URL)):
        programs, empty = folder / route / "bin", folder / f"{route}-empty"
        venv.create(programs.parent, with_pip=True)
        subprocess.run([programs / "python", "-m", "pip", "install", "--quiet", source], check=True)
        empty.mkdir()
        found = measure("run", study, program=[programs / "femyield"], cwd=empty)
        subprocess.run([programs / "femyield", "new", study, "copy"], cwd=empty, check=True, stdout=subprocess.DEVNULL)
        files = ", ".join(sorted(path.name for path in empty.glob("*/[!.]*")))
        print(f"{route}: yield {100 * found.result['yield']:.2f} % in {found.seconds:.1f} s; wrote {files}")
