"""What the sections of the configuration share."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of the configuration. Unknown keys are errors, and errors never echo a value."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


def anchor_paths(model: BaseModel, folder: Path) -> dict[str, object]:
    """The updates that make every path in a model, at any depth, relative to `folder`."""

    def anchored(value: object) -> object:
        if isinstance(value, Path):
            return folder / value.expanduser()
        if isinstance(value, BaseModel):
            return value.model_copy(update=anchor_paths(value, folder))
        if isinstance(value, dict):
            return {key: anchored(inner) for key, inner in value.items()}
        return tuple(map(anchored, value)) if isinstance(value, tuple) else value

    return {name: new for name, value in model if (new := anchored(value)) != value}
