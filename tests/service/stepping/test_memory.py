import re
import tracemalloc

import pytest

from tests.builders import lattice, message, settings, step
from tropostream import ConfigError, Engine
from tropostream.service.checks import check_grid
from tropostream.service.stepping import memory
from tropostream.service.stepping.memory import require_room


def test_a_grid_too_large_is_refused_with_a_spacing_that_fits():
    stations = lattice(3, 3, step_deg=10)
    with pytest.raises(ConfigError, match=r"need [\d,.]+ GB, and this process may use 2.0 GB") as refusal:
        require_room(settings(grid={"spacing_km": 0.5}), stations, 2e9)
    fitting_km = int(re.search(r"spacing_km = (\d+) would fit", str(refusal.value))[1])
    require_room(settings(grid={"spacing_km": fitting_km}), stations, 2e9)
    with pytest.raises(ConfigError):
        require_room(settings(grid={"spacing_km": 0.8 * fitting_km}), stations, 2e9)


@pytest.mark.parametrize(
    ("grid", "advice"),
    [
        ({"spacing_km": 45, "tile_cells": 10**12}, "leaving out grid.tile_cells would fit"),
        ({"levels_msl_m": tuple(range(10_000))}, "no spacing would fit: give fewer grid.levels_msl_m"),
    ],
)
def test_the_advice_names_the_setting_at_fault(grid, advice):
    with pytest.raises(ConfigError, match=advice):
        require_room(settings(grid=grid), lattice(3, 3, step_deg=10), 8e9)


def test_check_refuses_what_no_machine_could_hold():
    with pytest.raises(ConfigError, match="would fit"):
        check_grid(settings(grid={"spacing_km": 0.5, "tile_cells": 10**6}), lattice(3, 3, step_deg=10))


@pytest.mark.parametrize(
    "grid",
    [
        {"spacing_km": 15},
        {"spacing_km": 5, "levels_msl_m": (0, 2000, 9000)},
        {"spacing_km": 20, "tile_cells": 3},
    ],
)
def test_the_estimate_covers_the_arrays_of_a_step_and_is_not_far_above(grid, monkeypatch):
    monkeypatch.setattr(memory, "_IDLE_BYTES", 0)
    chosen, stations = settings(grid=grid), lattice()
    tracemalloc.start()
    try:
        step(Engine(chosen, stations), 0, [message("zenith", s.id, 0, zwd_m=0.1) for s in stations])
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < require_room(chosen, stations, 1e12, resumes=False) < 2 * peak_bytes
