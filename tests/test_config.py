"""The files in config/ stay true to the settings."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, get_args, get_origin

import pytest
from pydantic import BaseModel, TypeAdapter
from pydantic_core import PydanticUndefined

from tropostream import Settings, load_settings, load_stations

CONFIG = Path(__file__).parent.parent / "config"
UNCOMMENTED = re.sub(r"(?m)^#(?!#)", "", (CONFIG / "reference.toml").read_text(encoding="utf-8"))


def table_model(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_model, get_args(annotation))), None)


def check_tables(model, tables, place=""):
    """Together, the examples of a table show each of its keys; a lone example shows the defaults."""
    assert {key for table in tables for key in table} == set(model.model_fields), f"keys of [{place}]"
    for key, field in model.model_fields.items():
        values = [table[key] for table in tables if key in table]
        if inner := table_model(field.annotation):
            if get_origin(field.annotation) is dict:
                values = [list(named.values()) for named in values]
            examples = [one for value in values for one in (value if isinstance(value, list) else [value])]
            check_tables(inner, examples, f"{place}{key}.")
            continue
        parsed = list(map(TypeAdapter(Annotated[field.annotation, field]).validate_python, values))
        if len(tables) == 1 and not field.is_required() and field.default not in (None, PydanticUndefined):
            assert parsed == [field.default], f"default of {place}{key}"


def test_the_reference_shows_every_key_with_its_default():
    check_tables(Settings, [tomllib.loads(UNCOMMENTED)])


@pytest.mark.parametrize("name", ["minimal.toml", "reference.toml"])
def test_the_files_load_as_they_are(name):
    assert len(load_stations(load_settings(CONFIG / name))) == 3
