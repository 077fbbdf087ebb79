"""Usage: figures.py LABEL SUMMARY RANKS [REFERENCE]. Print a run's figures, and check them.

They must be the main job's, or else the curve must be that of the summary REFERENCE.
"""

import json
import sys
from pathlib import Path

label, path, ranks, *reference = sys.argv[1:]
summary = json.loads(Path(path).read_text("utf-8"))
solver = summary["solver"]
jsc, voc, fill = (summary[key] for key in ("jsc_mA_cm2", "voc_V", "fill_factor"))
figures = f"Jsc {jsc:.2f}, Voc {voc:.4f}, fill factor {fill:.3f}"
print(f"{label}: {figures}; {solver['ranks']} ranks, {solver['seconds']:.2f} s")
assert solver["ranks"] == int(ranks)
if reference:
    expected = json.loads(Path(reference[0]).read_text("utf-8"))["current_mA_cm2"]
    pairs = zip(summary["current_mA_cm2"], expected, strict=True)
    difference = max(abs(found - wanted) for found, wanted in pairs) / jsc
    print(f"  differs from one rank by {difference:.0e} of Jsc")
    assert difference < 1e-9
else:
    assert figures == "Jsc 13.81, Voc 0.6214, fill factor 0.740"
