"""The regression gate: `python -m bench.compare BASE [NEW]`.

It builds two git revisions (NEW defaults to the working tree), and times them in turns. It fails
if a case is over 10% slower, and the 95% interval of its ratio leaves out no change.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SLOWDOWN = 1.10
PROCESSES, ROUNDS = 6, 12  # each pair of processes has its own luck with memory


def build(revision, folder):
    folder.mkdir()
    if revision is None:
        listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
            if (ROOT / name).is_file():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / name, folder / name)
    else:
        archive = subprocess.run(["git", "archive", revision], cwd=ROOT, stdout=subprocess.PIPE)
        if archive.returncode:
            sys.exit(f"{revision} is not a git revision")
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    print(f"building {revision or 'the working tree'}", flush=True)
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    # Both sides run today's cases.
    shutil.copytree(ROOT / "bench", folder / "bench", dirs_exist_ok=True)
    return folder


def ask(worker, line):
    print(line, file=worker.stdin, flush=True)
    return worker.stdout.readline().strip() or sys.exit("a worker failed")


def log_ratios(folders):
    """For each case, log(new / base), of shape (processes, rounds)."""
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": ""}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "env": variables}
    command, found = [sys.executable, "-m", "bench.compare_worker"], {}
    for _ in range(PROCESSES):
        with ExitStack() as stack:
            workers = [
                stack.enter_context(subprocess.Popen(command, cwd=f, **pipes)) for f in folders
            ]
            base, new = (ask(worker, "").split(";") for worker in workers)
            for name in (name for name in new if name in base):
                for turn in range(ROUNDS):
                    times = {k: float(ask(workers[k], name)) for k in (turn % 2, 1 - turn % 2)}
                    found.setdefault(name, []).append(np.log(times[1] / times[0]))
    return {name: np.reshape(values, (PROCESSES, ROUNDS)) for name, values in found.items()}


def verdict(logs):
    """The median ratio, its bootstrapped 95% interval, and whether the case fails."""
    random, (processes, rounds) = np.random.default_rng(0), logs.shape
    picks = random.integers(processes, size=(2000, processes, 1))
    samples = logs[picks, random.integers(rounds, size=(2000, processes, rounds))]
    low, high = np.exp(np.quantile(np.median(samples, axis=(1, 2)), [0.025, 0.975]))
    middle = np.exp(np.median(logs))
    return middle, low, high, bool(middle > SLOWDOWN and low > 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base")
    parser.add_argument("new", nargs="?")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = [
            build(arguments.base, Path(scratch, "old")),
            build(arguments.new, Path(scratch, "new")),
        ]
        results = {name: verdict(logs) for name, logs in log_ratios(folders).items()}
    print(f"{'case':<28}new / base   95% interval")
    for name, (middle, low, high, failed) in results.items():
        print(f"{name:<28}{middle:10.3f}   {low:.3f} .. {high:.3f}  {'SLOWER' * failed}")
    sys.exit(int(any(result[-1] for result in results.values())))


if __name__ == "__main__":
    main()
