"""Everything that a user's program may rely on, as lines of text."""

import argparse
import dataclasses
import inspect
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

import tropostream
from tropostream.cli.main import _parser
from tropostream.records.alerts import Alert
from tropostream.records.payloads import PAYLOADS
from tropostream.records.sky import Sky
from tropostream.service.ingest.subscriber import TOPICS
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.web.api.events import Events
from tropostream.service.web.api.routes import ROUTES
from tropostream.service.web.api.source import Source
from tropostream.service.web.server import _application


def surface():
    """A line that starts with `required` binds the user, so no release may add one to what it had."""
    return sorted({*_python(), *_commands(_parser(), "tropostream"), *_data(), *_http()})


def _python():
    public = {name: getattr(tropostream, name) for name in tropostream.__all__}
    for name, member in (public | {"Alert": Alert, "Sky": Sky}).items():
        yield f"python {name}"
        if inspect.isclass(member) and issubclass(member, BaseException | BaseModel):
            yield from (
                f"python {name} is {base.__name__}" for base in member.__mro__ if base in public.values()
            )
            continue
        yield from _arguments(name, member)
        if dataclasses.is_dataclass(member):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(member))
        for attribute, value in vars(member).items():
            if not attribute.startswith("_"):
                yield f"python {name}.{attribute}"
                if inspect.isfunction(value):
                    yield from _arguments(f"{name}.{attribute}", value)


def _arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if not argument.name.startswith("_"):
            position = "" if argument.kind is argument.KEYWORD_ONLY else f" at {place}"
            yield f"python {name} takes {argument.name}{position}"
            if argument.default is argument.empty:
                yield f"required python {name} takes {argument.name}"


def _commands(parser, name):
    yield f"command {name}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from _commands(inner, f"{name} {word}")
        elif not isinstance(action, argparse._HelpAction):
            for flag in action.option_strings or [action.metavar or action.dest]:
                yield f"command {name} takes {flag}"
                yield from (f"command {name} takes {flag} {choice}" for choice in action.choices or ())
                if action.required:
                    yield f"required command {name} takes {flag}"


def _data():
    yield from _keys(tropostream.Settings, "setting root")
    yield from (f"topic {topic}" for topic in TOPICS)
    for kind, payload in PAYLOADS.items():
        yield from _keys(payload, f"payload {kind}")


def _keys(model, prefix):
    yield prefix
    for name, field in model.model_fields.items():
        yield f"{prefix} takes {name}"
        if field.is_required():
            yield f"required {prefix} takes {name}"
        kinds = [field.annotation]
        for kind in kinds:
            kinds += get_args(kind)
            if isinstance(kind, str):
                yield f"{prefix} takes {name} {kind}"
            elif inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from _keys(kind, f"{prefix}.{name}")


def _http():
    metrics = Metrics()
    source = Source(tropostream.Settings(stations=Path()), {}, None, Status())
    for route in _application(source, metrics, Events()).router.routes():
        yield f"route {route.method} {route.resource.canonical}"
    for path, (_, parameters) in ROUTES.items():
        yield from (f"route GET /api/v1/{path} takes {name}" for name in parameters)
    families = metrics.registry.collect()
    yield from (f"metric {each.name} {each.type}" for each in families if each.name.startswith("tropostream"))
