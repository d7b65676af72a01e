"""A study as tables, and in a few lines."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tropostream.formats.results.result_csv import csv_writer
from tropostream.records.estimates import Row
from tropostream.records.stations import Station
from tropostream.studies.design.study import Study

GOAL_NAMES = {"pwv": "PWV map", "field": "field"}


def summary(study: Study) -> Iterator[str]:
    campaign, coverage, now = study.campaign, study.coverage, study.now
    yield f"Grid: {campaign.grid.describe()}"
    yield (
        f"Rays: {coverage.rays_per_epoch:.0f} an epoch from {len(study.stations)} stations; "
        f"together they cross {np.mean(coverage.crossings > 0):.0%} of the voxels"
    )
    yield f"Rank: {coverage.epoch_rank} in one epoch and {coverage.rank} in all, of {campaign.grid.size}"
    yield f"Degrees of freedom for signal: {study.level_freedom.sum():.1f}"
    yield f"Expected error: PWV map {now.pwv_mm:.2f} mm, field {now.field_ppm:.2f} ppm"
    losses = [f"{study.stations[n].id} {study.loss_pct[study.goal][n]:+.2f}%" for n in study.ranking]
    yield f"Costliest losses to the {GOAL_NAMES[study.goal]}: {', '.join(losses[:5])}"
    for one in study.proposals:
        yield f"Add {one.site.id} at {one.site.latitude:.3f}, {one.site.longitude:.3f}: {-one.gain_pct:+.2f}%"
    if then := study.proposed:
        yield f"Expected error with them: PWV map {then.pwv_mm:.2f} mm, field {then.field_ppm:.2f} ppm"


def write_tables(study: Study, out: Path) -> Iterator[Path]:
    """Write into `out`, and yield each file once it is whole."""
    yield write_table(out / "levels.csv", list(_levels(study)))
    yield write_table(out / "coverage.csv", list(_layers(study)))
    yield write_table(out / "ranking.csv", list(_ranking(study)))
    if proposals := study.proposals:
        rows = [_place(one.site) | {"gain_pct": one.gain_pct} for one in proposals]
        yield write_table(out / "proposed.csv", rows)
    else:
        (out / "proposed.csv").unlink(missing_ok=True)  # an earlier study's would pass for this one's


def write_table(path: Path, rows: Sequence[Row]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with csv_writer(path, list(rows[0])) as write:
        for row in rows:
            write({key: round(float(x), 5) if isinstance(x, float) else x for key, x in row.items()})
    return path


def _levels(study: Study) -> Iterator[Row]:
    for level, height_m in enumerate(study.campaign.grid.height.nodes):
        yield {
            "height_msl_m": height_m,
            "degrees_of_freedom": study.level_freedom[level],
            "background_sigma_ppm": study.now.level_prior_ppm[level],
            "sigma_ppm": study.now.level_ppm[level],
            "proposed_sigma_ppm": study.proposed.level_ppm[level] if study.proposed else None,
        }


def _layers(study: Study) -> Iterator[Row]:
    edges_m = study.campaign.grid.height.edges
    for layer, crossings in enumerate(study.coverage.crossings):
        yield {
            "bottom_msl_m": edges_m[layer],
            "top_msl_m": edges_m[layer + 1],
            "crossed_pct": 100 * np.mean(crossings > 0),
            "rays_per_voxel": crossings.mean(),
        }


def _ranking(study: Study) -> Iterator[Row]:
    for number in study.ranking:
        losses = {f"{goal}_loss_pct": loss[number] for goal, loss in study.loss_pct.items()}
        yield _place(study.stations[number]) | losses


def _place(site: Station) -> Row:
    return {
        "id": site.id,
        "latitude": site.latitude,
        "longitude": site.longitude,
        "height_msl_m": site.altitude_m,
    }
