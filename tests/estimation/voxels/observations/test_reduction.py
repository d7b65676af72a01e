from benchmarks.performance.approximation import differences
from tropostream.studies.simulation.network import random_network


def test_the_reduced_update_is_within_5_percent_of_a_sigma_of_the_exact_one():
    found = differences(random_network(9, 47, 19, 100), {"spacing_km": 33}, hours=1)
    assert 0 < max(found.values()) < 0.05, found
