"""A calibration's skill as text tables."""

from collections.abc import Mapping, Sequence

from tropostream.records.text import printable_lines
from tropostream.studies.calibrate.ascents import Ascent
from tropostream.studies.calibrate.skill import Error, Table
from tropostream.studies.calibrate.study import Calibration


def summary(found: Calibration) -> list[str]:
    """What was fitted on what, and what the operator should know."""
    return [
        f"Fitted on {_period(found.fitted)}.",
        f"Scored on {_period(found.held_back)}.",
        *found.notes,
        *(
            f"The fitted {name} is no better than the default when scored, so it is commented out."
            for name, gains in found.gains.items()
            if not gains
        ),
    ]


def report(found: Calibration) -> str:
    line = found.tm_line
    lines = [*summary(found), "", "Errors are RMS (bias), model less sounding."]
    lines += _table("Mapping: slant total delay in mm, by elevation", found.mapping_mm, "°")
    lines += ["  A row with `total` maps the whole zenith delay with one function; the others map each part."]
    lines += [f"  Left out of the fit: {why}." for why in found.mapping.left_out]
    lines += _table("Wet models: slant wet delay in mm, by zenith angle", found.wet_mm, "°")
    lines += [f"  The fitted scale height of the vapour is {found.vapour_scale_m:.0f} m."]
    lines += _list(f"Tm in K; the fit is {line.intercept_k:.2f} + {line.slope:.4f} T", found.tm_k)
    if found.water:
        lines += _list(f"PWV in mm, at {found.water.pairs} launches beside a station", found.water.errors_mm)
    lines += _table("Background: wet refractivity in ppm, by height", found.background_ppm, " m")
    if found.waves:
        lines += ["", "Annual harmonic of the zenith total delay", *(f"  {row}" for row in harmonics(found))]
    return printable_lines("\n".join(lines))


def harmonics(found: Calibration) -> list[str]:
    return [
        f"{name}: {wave.mean_m:.4f} m + {1000 * wave.amplitude_m:.1f} mm, highest on day {wave.peak_day:.0f}"
        + (f"; RMS {rms_mm:.1f} mm, and {mean_rms_mm:.1f} mm with the mean alone" if rms_mm >= 0 else "")
        for name, (wave, rms_mm, mean_rms_mm) in found.waves.items()
    ]


def _period(ascents: Sequence[Ascent]) -> str:
    sites = sorted({ascent.site for ascent in ascents})
    named = ", ".join(sites) if len(sites) <= 5 else f"{len(sites)} sites"
    return f"{len(ascents)} soundings from {named}, {ascents[0].time.date()} to {ascents[-1].time.date()}"


def _table(title: str, table: Table, unit: str) -> list[str]:
    rows = [["", *(f"{key}{unit}" for key in next(iter(table.values())))]]
    rows += [[name, *(f"{e.rms:.1f} ({e.bias:+.1f})" for e in row.values())] for name, row in table.items()]
    first, *widths = (max(map(len, cells)) for cells in zip(*rows, strict=True))
    return [
        "",
        title,
        *("  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows),
    ]


def _list(title: str, errors: Mapping[str, Error]) -> list[str]:
    return ["", title, *(f"  {name:16}{rms:5.2f} ({bias:+.2f})" for name, (rms, bias) in errors.items())]
