import numpy as np
import pytest

from tropostream.studies.design.paper import solve_paper_case


@pytest.mark.parametrize("seed", [0, 1])
def test_least_squares_fits_the_equations_but_the_filter_finds_the_field(seed):
    case = solve_paper_case(seed)
    assert (case.receivers, case.equations, case.grid.size) == (24, 264, 144)
    assert case.rank < 144
    assert min(case.misfit_mm, key=case.misfit_mm.get) == "Least squares"
    error = {name: np.linalg.norm(case.error_ppm(name)) for name in case.solutions}
    assert error["Filter"] < error["Background"] < error["Least squares"]
    assert np.mean(np.abs(case.solutions["Filter"] - case.truth) < 2 * case.filter_sigma) > 0.85
