"""The payloads' JSON Schema. Run as a module, it writes them into the folder that is named."""

import json
import sys
from pathlib import Path
from typing import Any

from tropostream.records.payloads import PAYLOADS

# The payloads check these in code, which pydantic cannot turn into a schema.
_NEEDS_ONE_OF = {
    "Slant": ("total_m", "wet_m"),
    "Zenith": ("ztd_m", "zwd_m"),
    "Met": ("pressure_hpa", "temperature_c", "humidity_pct", "rain_mm"),
}
_TIME = r"^(19|20|21)\d\d-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(\.\d+)?([Zz]|[+-]\d\d:\d\d)$"


def message_schema(kind: str) -> dict[str, Any]:
    """The schema of the payload on `tropostream/v1/<kind>/...`."""
    schema = PAYLOADS[kind].model_json_schema()
    # Validators need not enforce `format`.
    schema["properties"]["time"]["pattern"] = schema["properties"]["issued"]["pattern"] = _TIME
    for record in (schema, *schema.get("$defs", {}).values()):
        for field in record["properties"].values():
            field.pop("title", None)
        if names := _NEEDS_ONE_OF.get(record["title"]):
            record["anyOf"] = [
                {"required": [name], "properties": {name: {"type": "number"}}} for name in names
            ]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def write_schemas(folder: Path) -> None:
    """Write `<kind>.json` for each kind of message."""
    folder.mkdir(parents=True, exist_ok=True)
    for kind in PAYLOADS:
        text = json.dumps(message_schema(kind), indent=2)
        (folder / f"{kind}.json").write_text(f"{text}\n", encoding="utf-8")


if __name__ == "__main__":
    write_schemas(Path(sys.argv[1]))
