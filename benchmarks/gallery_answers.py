"""Holds each answer in docs/gallery.md against a run of its study, and exits with 1 if one differs.

Usage: python benchmarks/gallery_answers.py [STUDY ...]. By default all of them, which takes many minutes.
"""

import re
import sys
import tempfile
from pathlib import Path

from measuring import measure

GALLERY = Path(__file__).parents[1] / "docs/gallery.md"

answers = dict(re.findall(r"^femyield run (\S+)\n```\n\n(.+)", GALLERY.read_text(encoding="utf-8"), re.MULTILINE))
stale = False
for study in sys.argv[1:] or answers:
    with tempfile.TemporaryDirectory() as folder:
        result = measure("run", study, "--out", folder).result
    shares = [result["yield"], *(result["mesh"]["bounds"] if result["mesh"] and result["mesh"]["samples"] else ())]
    found, stated = [f"{100 * share:.1f}" for share in shares], re.findall(r"\d+\.\d", answers[study])
    print(f"{study}: {', '.join(found)} %" + (f", but the gallery has {', '.join(stated)} %" * (found != stated)))
    stale |= found != stated
sys.exit(stale)
