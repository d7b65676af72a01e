"""Where the real data is. It is not part of the project."""

import os
from pathlib import Path


def data_folder() -> Path:
    folder = Path(os.environ.get("TROPOSTREAM_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()
    if not (folder / "hungary").is_dir():
        raise SystemExit(f"no real data in {folder}; set TROPOSTREAM_DATA")
    return folder
