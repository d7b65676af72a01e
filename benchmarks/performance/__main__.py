"""Each part runs in a process of its own, for its own peak memory. Name parts to run only those."""

import subprocess
import sys

PARTS = [
    "epoch",
    "replay",
    "scaling",
    "single",
    "latency",
    "ingest",
    "approximation",
    "dense",
    "tiling",
    "continent",
]

for part in sys.argv[1:] or PARTS:
    print(f"== {part}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.performance.{part}"], check=True)
