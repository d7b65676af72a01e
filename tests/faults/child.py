"""`tropostream run` as a process of its own, with faults that can only be planted from within.

It is forked from a server that has done the imports, so that a hundred starts take seconds.
"""

import multiprocessing
import os
import signal
import sys
import time
from pathlib import Path

from tropostream.cli.main import main
from tropostream.estimation.engine import Engine

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__, "tropostream.service.daemon"])

CHECKPOINT_STAGES = ("written", "synced", "rotated", "renamed")


def start(config, log, **faults):
    process = _CONTEXT.Process(target=_run, args=(config, log), kwargs=faults, daemon=True)
    process.start()
    return process


def _run(config, log, *, clock_file=None, failing_time=None, fatal_time=None, die_at=None):
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    if clock_file:
        true_time = time.time
        time.time = lambda: true_time() + float(clock_file.read_text())
    if failing_time or fatal_time:
        _fail_in_epoch(failing_time, fatal_time)
    if die_at:
        _die_in_checkpoint(die_at)
    sys.exit(main(["run", "--config", str(config)]))


def _fail_in_epoch(failing_time, fatal_time):
    step = Engine.step

    def fail_after_updating(engine, epoch):
        result = step(engine, epoch)
        if epoch.time == fatal_time:
            os.kill(os.getpid(), signal.SIGKILL)
        if epoch.time == failing_time:
            raise FloatingPointError
        return result

    Engine.step = fail_after_updating


def _die_in_checkpoint(stage):
    fsync, replace = os.fsync, Path.replace

    def reach(reached):
        if reached == stage:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched_fsync(descriptor):
        reach("written")
        fsync(descriptor)
        reach("synced")

    def watched_replace(path, target):
        moved = replace(path, target)
        reach("renamed" if path.suffix == ".draft" else "rotated")
        return moved

    os.fsync, Path.replace = watched_fsync, watched_replace
