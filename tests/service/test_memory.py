import re

import pytest

from tests.builders import lattice, settings
from tropostream import ConfigError
from tropostream.service.memory import require_room


def test_a_grid_too_large_is_refused_with_a_spacing_that_fits():
    stations = lattice(3, 3, step_deg=10)
    with pytest.raises(ConfigError, match=r"need [\d,.]+ GB, and this process may use 2.0 GB") as refusal:
        require_room(settings(grid={"spacing_km": 0.5}), stations, 2e9)
    fitting_km = int(re.search(r"spacing_km = (\d+) would fit", str(refusal.value))[1])
    require_room(settings(grid={"spacing_km": fitting_km}), stations, 2e9)
    with pytest.raises(ConfigError):
        require_room(settings(grid={"spacing_km": 0.8 * fitting_km}), stations, 2e9)
