"""Run the engine over observation files, as fast as it can go."""

import argparse
import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tropostream.cli.orbits_flag import add_orbits_flag
from tropostream.records.text import printable

if TYPE_CHECKING:
    from tropostream.records.offsets import StationOffsets
    from tropostream.records.scores import SoundingScore
    from tropostream.replay.leave_out import Errors
    from tropostream.replay.run import ReplaySummary

MAX_WARNINGS = 20
MAX_REASONS = 8
MAX_SITES = 20
MAX_OFFSETS = 3


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, type=Path, metavar="FILE", help="the configuration")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    parser.add_argument(
        "--leave-out", metavar="STATIONS", help="hide stations (A,B or 20%%) and score the field at them"
    )
    parser.add_argument(
        "--write", default="", metavar="FORMATS", help="also write any of sinex,cost716,bufr,netcdf"
    )
    parser.add_argument(
        "--first-values", action="store_true", help="use each observation as it first came, not as revised"
    )
    add_orbits_flag(parser)
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")


def execute(arguments: argparse.Namespace) -> int:
    from rich.console import Console
    from rich.progress import Progress

    from tropostream.formats.station_list import load_stations
    from tropostream.formats.text.source import Fault
    from tropostream.replay.run import replay
    from tropostream.service.stepping.cluster import configured_runner
    from tropostream.service.stepping.memory import require_room
    from tropostream.settings import load_settings

    settings = load_settings(arguments.config)
    require_room(settings, load_stations(settings), resumes=False)
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    refused_lines = 0

    def report(fault: Fault) -> None:
        nonlocal refused_lines
        refused_lines += fault.text is not None
        if fault.text is None or refused_lines <= MAX_WARNINGS:
            console.print(str(fault))

    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading", total=None)
        summary = replay(
            settings,
            arguments.inputs,
            arguments.out,
            leave_out=arguments.leave_out,
            first_values=arguments.first_values,
            orbits=arguments.orbits,
            runner=configured_runner(settings),
            write=arguments.write.lower().replace(",", " ").split(),
            report=report,
            notify=console.print,
            progress=lambda done, total: bar.update(
                task, description="Filtering", completed=done, total=total
            ),
        )
    print(_describe(summary))
    # A folder that begins with a dash would be taken for a flag.
    folder = f"./{arguments.out}" if str(arguments.out).startswith("-") else str(arguments.out)
    print(f"\nTo look at the results: tropostream view {printable(shlex.quote(folder))}")
    return 0


def _describe(summary: "ReplaySummary") -> str:
    from tropostream.physics.timescales import rfc3339

    sections = {
        "Epochs": [f"{summary.epochs:,}, from {rfc3339(summary.first)} to {rfc3339(summary.last)}"],
        "Stations": [f"{summary.stations_observed:,} of {summary.stations_listed:,} listed"],
        "Messages": [f"{summary.messages:,} accepted, {summary.duplicates:,} duplicates dropped"],
        "Rejected": _counts(summary.rejected) or ["none"],
        "Quality": _counts(summary.quality) or ["no estimates"],
        "Alerts": _counts(summary.alerts) or ["none"],
        "Nowcast": [
            f"{lead_s // 3600} h: {rms_mm:.2f} mm RMS, persistence {rival_mm:.2f}; {inside:.0%} in 2 sigma"
            for lead_s, _, rms_mm, rival_mm, inside in summary.forecast_scores
        ],
        "Soundings": _skill(summary.scores),
        "Offsets": _offsets(summary.offsets),
        "Left out": [] if summary.left_out is None else _scores(summary.left_out),
        "Wrote": list(map(str, summary.files)),
    }
    return "\n".join(
        f"{'' if index else title:<10}{line}"
        for title, lines in sections.items()
        for index, line in enumerate(lines)
    )


def _skill(scores: "Sequence[SoundingScore]") -> list[str]:
    from tropostream.records.scores import by_site, pooled, unscored

    lines = []
    if whole := pooled(scores):
        sites = [(printable(site), figures) for site, figures in by_site(scores).items()]
        rows = [("all sites", whole), *sites[:MAX_SITES]]
        width = max(len(name) for name, _ in rows)
        lines.append(f"{'RMS, ppm':<{width}}  scored  field  background  textbook  inside 2 sigma")
        for name, (count, field, background, textbook, share) in rows:
            inside = "" if share is None else f"{share:.0%}"
            lines.append(
                f"{name:<{width}}{count:>8,}{field:>7.2f}{background:>12.2f}{textbook:>10.2f}{inside:>16}"
            )
        if rest := sites[MAX_SITES:]:
            lines.append(f"and {len(rest)} more sites")
    if causes := unscored(scores).most_common():
        lines.append("not scored: " + ", ".join(f"{n:,} {cause.replace('_', ' ')}" for cause, n in causes))
    return lines


def _offsets(offsets: "Sequence[StationOffsets]") -> list[str]:
    lines = [
        f"{printable(each.station)}: north {each.north_mm:+z.2f} ({each.north_sigma_mm:.2f}), "
        f"east {each.east_mm:+z.2f} ({each.east_sigma_mm:.2f}), "
        f"zenith {each.zenith_mm:+z.2f} ({each.zenith_sigma_mm:.2f})"
        for each in offsets[:MAX_OFFSETS]
    ]
    return ["the largest, in mm, with their sigmas", *lines] if lines else []


def _scores(by_station: "dict[str, Errors]") -> list[str]:
    from tropostream.replay.leave_out import pooled

    if not by_station:
        return ["none of them reported from inside the grid"]
    errors = pooled(by_station.values())
    return [
        f"{len(by_station)} stations inside the grid, {errors.epochs:,} wet delays",
        f"{errors.field_rms_mm:.2f} mm RMS, bias {errors.field_bias_mm:+.2f}: the field",
        f"{errors.interpolation_rms_mm:.2f} mm RMS, bias {errors.interpolation_bias_mm:+.2f}: interpolation",
    ]


def _counts(counts: Counter[str]) -> list[str]:
    shown = counts.most_common(MAX_REASONS)
    if rest := counts.total() - sum(count for _, count in shown):
        shown.append(("for other reasons", rest))
    width = max((len(f"{count:,}") for _, count in shown), default=0)
    return [f"{count:>{width},} {printable(reason)}" for reason, count in shown]
