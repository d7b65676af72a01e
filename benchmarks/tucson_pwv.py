"""PWV from Tucson's zenith delays and surface readings, against the sondes at their launch time.

The truth is the precipitable water that each sounding's file states. A sonde is matched with the row whose
half hour holds its launch, if SuomiNet has a PWV there. No pair is left out for its size or its quality.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.data import data_folder
from benchmarks.tucson import INTERVAL_S, results_of, rows_of
from tropostream.estimation.epochs.grouping import epoch_end_s
from tropostream.formats.observations.soundings.wyoming_text import read_soundings
from tropostream.formats.observations.suominet import Row
from tropostream.formats.text.source import Source
from tropostream.records.quality import faults


class Comparison(NamedTuple):
    """`flags` counts each fault that screening named, in all `rows`."""

    sondes: int
    rms_mm: float
    bias_mm: float
    within_two_sigma: float
    suominet_rms_mm: float
    suominet_bias_mm: float
    rows: int
    flagged_rows: int
    flags: Counter[str]


def compare(data: Path, rows: Sequence[Row], soundings: Iterable[Path]) -> Comparison:
    ours = {int(result.time.timestamp()): e for result in results_of(data, rows) for e in result.stations}
    theirs = {epoch_end_s(row.time.timestamp(), INTERVAL_S): row.pwv_mm for row in rows}
    truth = {
        epoch_end_s(sounding.launch_time.timestamp(), INTERVAL_S): sounding.pwv_mm
        for path in soundings
        for sounding in read_soundings(Source(path))
    }
    truth_mm, pwv_mm, sigma_mm, suominet_mm = np.array(
        [
            (water_mm, ours[end_s].pwv_mm, ours[end_s].pwv_sigma_mm, theirs[end_s])
            for end_s, water_mm in truth.items()
            if water_mm is not None and end_s in ours and theirs[end_s] is not None
        ]
    ).T
    error_mm, their_error_mm = pwv_mm - truth_mm, suominet_mm - truth_mm
    found = [faults(estimate.quality) for estimate in ours.values()]
    return Comparison(
        sondes=len(truth_mm),
        rms_mm=float(np.sqrt(np.mean(error_mm**2))),
        bias_mm=float(error_mm.mean()),
        within_two_sigma=float(np.mean(np.abs(error_mm) <= 2 * sigma_mm)),
        suominet_rms_mm=float(np.sqrt(np.mean(their_error_mm**2))),
        suominet_bias_mm=float(their_error_mm.mean()),
        rows=len(found),
        flagged_rows=sum(map(bool, found)),
        flags=Counter(str(fault) for named in found for fault in named),
    )


def both_years() -> Comparison:
    data = data_folder()
    return compare(data, rows_of(data), sorted((data / "tucson/soundings").iterdir()))


def main() -> None:
    found = both_years()
    print(f"Against {found.sondes} sondes:")
    print(
        f"  tropostream {found.rms_mm:.2f} mm RMS, bias {found.bias_mm:+.2f} mm, "
        f"{found.within_two_sigma:.1%} within two sigma"
    )
    print(f"  SuomiNet    {found.suominet_rms_mm:.2f} mm RMS, bias {found.suominet_bias_mm:+.2f} mm")
    print(f"Screening flagged {found.flagged_rows} of {found.rows} rows: {dict(found.flags)}")


if __name__ == "__main__":
    main()
