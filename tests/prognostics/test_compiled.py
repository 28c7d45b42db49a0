import os
import subprocess
import sys

import numpy as np
import pytest

from fleetrul.prognostics.compiled import Matrix, compiled

PROGRAM = """
import numpy as np
from fleetrul.prognostics.compiled import Vector, compile_all, compiled

@compiled
def last(values: Vector) -> float:
    return values[-1]

compile_all()
print("ready")
print(last(np.arange(3)))
"""


@compiled
def cell(table: Matrix, row: int) -> float:
    return table[row, 1]


def test_a_loop_takes_any_layout_and_type_of_array_and_checks_its_indices():
    table = np.arange(12).reshape(3, 4)
    frozen = np.frombuffer(table.astype(float).tobytes()).reshape(3, 4)
    assert [cell(each, 2) for each in (table, table.T, table[:, ::2], frozen)] == [9, 6, 10, 9]
    with pytest.raises(IndexError):
        cell(table, 3)


def run(folder, *arguments):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def test_loops_are_compiled_before_their_first_call_and_only_once(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    for expected, unexpected in ("data saved", "data loaded"), ("data loaded", "data saved"):
        before, after = run(tmp_path, program).stdout.split("ready")
        assert expected in before
        assert unexpected not in before
        assert after.split() == ["2.0"]


def test_a_loop_runs_where_it_can_have_no_cache(tmp_path):
    assert run(tmp_path, "-c", PROGRAM).stdout.split() == ["ready", "2.0"]
