"""The whole fault campaign: `python -m benchmarks.faults`. Further arguments go to pytest.

It is tests/faults with 100 SIGKILLs and the slow outages. A skipped trial counts as a failure.
"""

import os
import subprocess
import sys
from pathlib import Path


def main() -> int:
    command = [
        sys.executable,
        "-m",
        "pytest",
        "tests/faults",
        "--verbose",
        "--durations=5",
        "-rP",
        *sys.argv[1:],
    ]
    variables = os.environ | {"TROPOSTREAM_FAULTS": "all", "CI": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, cwd=Path(__file__).parent.parent, env=variables, check=False).returncode


if __name__ == "__main__":
    raise SystemExit(main())
