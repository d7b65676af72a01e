import os
import subprocess
import sys
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tropostream.estimation.cores import side_by_side, single_blas

_DIGEST = """
import hashlib
from tests.builders import lattice, settings, step
from tests.estimation.voxels.test_filter import slants
from tropostream import Engine

stations = lattice(4, 4)
engine = Engine(settings(grid={"spacing_km": 13}), stations)
for minutes in 5, 10, 15:
    field = step(engine, minutes, [slants(each, minutes, 0.17, 0.002) for each in stations]).field
print(field.wet_refractivity.size, hashlib.sha256(field.wet_refractivity.tobytes()).hexdigest())
"""


def test_the_numbers_do_not_depend_on_the_cores():
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", _DIGEST], env=os.environ | {"OPENBLAS_NUM_THREADS": threads}, text=True
        )
        for threads in "12"
    )
    assert one == two
    assert int(one.split()[0]) > 1500, "too small a grid to be shared out"


def test_the_last_engine_to_leave_gives_the_program_its_threads_back():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if "scipy" in each["filepath"]}

    first, second = single_blas(), single_blas()
    with single_blas():
        pass  # loads the libraries
    with threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


@pytest.mark.parametrize("failing", [0, 1])
def test_tasks_keep_their_order_and_a_failure_in_any_thread_is_raised(monkeypatch, failing):
    monkeypatch.setattr("tropostream.estimation.cores._blas", lambda: (None, 2))
    meeting = threading.Barrier(2, timeout=30)

    def inverse(number):
        meeting.wait()  # so each thread takes one task of each pair
        return 1 / number

    assert side_by_side(inverse, [1, 2, 4, 8]) == [1, 0.5, 0.25, 0.125]
    with pytest.raises(ZeroDivisionError):
        side_by_side(inverse, [failing, 1 - failing])
