"""HTML to PDF. The renderer is native code whose memory creeps up, so each document gets a process of its own."""

import json
import logging
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

from riskd.errors import RiskdError

log = logging.getLogger(__name__)

FONTS = [f"matplotlib/mpl-data/fonts/ttf/DejaVuSans{face}.ttf" for face in ("", "-Bold")]
COMMAND = (sys.executable, "-P", str(Path(__file__).with_name("typesetter.py")))
PATIENCE = 600  # Seconds.


def to_pdf(html: str, css: str, title: str) -> bytes:
    fonts = [str(distribution("matplotlib").locate_file(font)) for font in FONTS]
    job = json.dumps({"html": html, "css": css, "title": title, "fonts": fonts}).encode()
    done = subprocess.run(COMMAND, input=job, capture_output=True, timeout=PATIENCE, check=False)
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise RiskdError(f"The PDF renderer failed ({last_words}). Check any templates of your own.")
    report, _, pdf = done.stdout.partition(b"\n")
    if missing := json.loads(report):
        log.warning("The PDF's font lacks %s, so the PDF shows code points there.", missing)
    return pdf
