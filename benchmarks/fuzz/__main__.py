"""python -m benchmarks.fuzz [--seconds S | --inputs N] [--seed N] [--keep FOLDER] [TARGET...]"""

import argparse
import resource
import signal
import sys
import time
import traceback
import warnings
from itertools import count
from pathlib import Path
from random import Random

from benchmarks.fuzz.mutations import mutated
from benchmarks.fuzz.targets import TARGETS
from fleetrul.errors import InputError

# No input is longer than 200 kB, so these are generous.
MEMORY_BYTES = 1 << 30
CPU_SECONDS_PER_INPUT = 3
LONGEST_MESSAGE = 5_000
# These take milliseconds an input, and the rest microseconds. --inputs gives them a twentieth.
SLOW = ("delimited", "json_records", "parquet", "workbook", "plant_exports")


class TooSlow(BaseException):
    pass


def fault_in(parser, content):
    """What went wrong and where, or None."""
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_PER_INPUT)
    try:
        parser(content)
    except InputError as error:
        if len(str(error)) > LONGEST_MESSAGE + len(content) * (parser.__name__ not in SLOW):
            return f"A very long message: {str(error)[:40]!r}", ""
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = ([f for f in frames if "fleetrul" in Path(f.filename).parts] or frames)[-1]
        return f"{type(error).__name__} at {frame.filename}:{frame.lineno}", str(error)[:200]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return None


def fuzz(name, options):
    """Print each kind of fault with its shortest input, and return how many kinds there were."""
    parser, samples = TARGETS[name]
    for sample in samples:
        parser(sample)
    random, faults = Random(f"{options.seed} {name}"), {}
    most = options.inputs and options.inputs // (20 if name in SLOW else 1)
    deadline = time.monotonic() + options.seconds
    for tried in count(1):
        content = mutated(random.choice(samples), random)
        if fault := fault_in(parser, content):
            faults.setdefault(fault[0], []).append((len(content), content, fault[1]))
            if fault[0].startswith("TooSlow"):  # More of them would take all the time.
                break
        if tried >= most if most else time.monotonic() > deadline:
            break
    print(f"{name}: {tried:,} inputs, {len(faults)} faults", flush=True)
    for number, (place, inputs) in enumerate(faults.items()):
        _, content, message = min(inputs)
        print(f"  {place} {message!r}\n    {len(inputs)} times, as with {content[:300]!r}")
        if options.keep:
            (options.keep / f"{name}-{number}").write_bytes(content)
    return len(faults)


def too_slow(*_):
    raise TooSlow


def main():
    arguments = argparse.ArgumentParser(usage=__doc__)
    arguments.add_argument("targets", nargs="*", help=", ".join(TARGETS))
    arguments.add_argument("--seconds", type=float, default=30, help="for each target")
    arguments.add_argument("--inputs", type=int, help="for each target, in place of --seconds")
    arguments.add_argument("--seed", default="0")
    arguments.add_argument("--keep", type=Path, help="a folder for the inputs that fail")
    options = arguments.parse_args()
    warnings.simplefilter("error")
    signal.signal(signal.SIGPROF, too_slow)
    if sys.platform == "linux":
        in_use = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_DATA, (in_use + MEMORY_BYTES, resource.RLIM_INFINITY))
    faults = sum(fuzz(name, options) for name in options.targets or TARGETS)
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
