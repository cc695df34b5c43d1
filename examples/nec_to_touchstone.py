"""Runs nec2c on an antenna with one source, and writes its reflection against 50 ohms as Touchstone.

Usage: nec_to_touchstone.py DECK FREQUENCIES OUTPUT, with the frequencies in Hz and separated by commas.
"""

import shutil
import subprocess
import sys
from pathlib import Path

deck, listed, output = sys.argv[1:]
frequencies = [float(value) for value in listed.split(",")]
if shutil.which("nec2c") is None:
    sys.exit("nec2c is not installed; on Debian or Ubuntu: sudo apt-get install nec2c")

cards = "".join(f"FR 0 1 0 0 {frequency / 1e6:.9f} 0\nXQ\n" for frequency in frequencies)
Path("run.nec").write_text(f"{Path(deck).read_text()}{cards}EN\n")
subprocess.run(["nec2c", "-i", "run.nec", "-o", "run.out"], check=True)

# The source's row follows two lines of headings: tag, segment, then voltage, current and impedance as complex pairs.
tables = Path("run.out").read_text().split("ANTENNA INPUT PARAMETERS")[1:]
impedances = [complex(*map(float, table.splitlines()[3].split()[6:8])) for table in tables]
with Path(output).open("w") as file:
    print("# Hz S RI R 50", file=file)
    for frequency, impedance in zip(frequencies, impedances, strict=True):
        s11 = (impedance - 50) / (impedance + 50)
        print(frequency, s11.real, s11.imag, file=file)
