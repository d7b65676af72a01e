"""A calibration as the TOML file that the key `calibration` names."""

import json
import textwrap
from collections.abc import Iterable

from tropostream import __version__
from tropostream.settings.section import Section
from tropostream.studies.calibrate.mapping_fit import MappingFit
from tropostream.studies.calibrate.report import harmonics, summary
from tropostream.studies.calibrate.study import Calibration


def fragment(found: Calibration) -> str:
    """A fit that lost to the default is commented out, and so is what the daemon has no use for."""
    gains = found.gains
    tm_line = [
        "[models.tm_line]",
        *(f"{key} = {value:.6g}" for key, value in found.tm_line._asdict().items()),
    ]
    blocks = [
        _remarks([f"Written by tropostream {__version__} calibrate.", *summary(found)]),
        [
            "[models]",
            *_remarks(["If your producer made its slants with another function, set `mapping` to that one."]),
            *_only_if(gains["mapping function"], ['mapping = "regional"']),
            *_only_if(gains["Tm line"], ['tm = "line"']),
        ],
        _only_if(gains["mapping function"], ["[models.regional]", *_coefficients(found.mapping)]),
        _only_if(gains["Tm line"], tm_line),
        _only_if(gains["background"], ["[background.profile]", *_arrays(found.profile)]),
        _only_if(gains["background"], ["[field.covariance]", *_arrays(found.covariance)]),
        _remarks(
            [
                "For the record; the daemon has no use for the rest.",
                f"The scale height of the vapour is {found.vapour_scale_m:.0f} m.",
                *(f"Annual harmonic of the zenith total delay, {row}." for row in harmonics(found)),
                "One function for the total delay, as Katsougiannopoulos and Pikridas fit it:",
            ]
        )
        + _only_if(False, _coefficients(found.total_mapping)),
    ]
    return "\n\n".join(map("\n".join, blocks)) + "\n"


def _coefficients(fit: MappingFit) -> list[str]:
    function = fit.function
    bounds = function.region._asdict() if function.region else {}
    return [
        f'part = "{function.part}"',
        *(
            f"{key} = {getattr(function, key):.7e}  # sigma {sigma:.1e}, variance {sigma**2:.1e}"
            for key, sigma in fit.sigmas.items()
        ),
        *_remarks(f"Left out: {why}." for why in fit.left_out),
        *(f"{key} = {value:.2f}" for key, value in bounds.items()),
    ]


def _arrays(section: Section) -> list[str]:
    lines = []
    for key, value in section:
        if isinstance(value, tuple) and isinstance(value[0], tuple):
            lines += [f"{key} = [", *(f"  {json.dumps(row)}," for row in value), "]"]
        else:
            lines.append(f"{key} = {json.dumps(value)}")
    return lines


def _remarks(sentences: Iterable[str]) -> list[str]:
    return [f"## {line}" for sentence in sentences for line in textwrap.wrap(sentence, 107)]


def _only_if(is_used: bool, lines: list[str]) -> list[str]:
    return [line if is_used or line.startswith("#") else f"#{line}" for line in lines]
