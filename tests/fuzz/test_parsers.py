"""A quick, seeded run of the fuzzer, and proof that it notices faults."""

import re
import signal
import subprocess
import sys

import pytest

from benchmarks.fuzz import __main__ as fuzzer
from benchmarks.fuzz.targets import TARGETS
from fleetrul.errors import InputError


def test_damaged_input_is_read_or_refused_within_the_caps(pytestconfig):
    command = [sys.executable, "-m", "benchmarks.fuzz", "--inputs", "300"]
    run = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count(" 0 faults") == len(TARGETS)


def test_a_crash_and_a_runaway_pattern_are_faults_and_a_refusal_is_not(monkeypatch):
    def refuses(_):
        raise InputError("No.")

    monkeypatch.setattr(fuzzer, "CPU_SECONDS_PER_INPUT", 0.05)
    earlier = signal.signal(signal.SIGPROF, fuzzer.too_slow)
    try:
        assert fuzzer.fault_in(refuses, b"") is None
        assert fuzzer.fault_in(int, b"x")[0].startswith("ValueError")
        assert fuzzer.fault_in(re.compile(b"(a+)+b").match, b"a" * 40)[0].startswith("TooSlow")
    finally:
        signal.signal(signal.SIGPROF, earlier)


@pytest.mark.parametrize(
    ("target", "before", "repeated", "after"),
    [
        ("failure_rule", "", " ", ""),
        ("delimited", "unit,time,wear\na,1,2\na,2,", "9", ""),
    ],
    ids=["blanks", "digits"],
)
def test_a_long_run_of_one_character_is_no_fault(target, before, repeated, after):
    earlier = signal.signal(signal.SIGPROF, fuzzer.too_slow)
    try:
        content = (before + repeated * 100_000 + after).encode()
        assert fuzzer.fault_in(TARGETS[target][0], content) is None
    finally:
        signal.signal(signal.SIGPROF, earlier)
