"""Running the command line: in this process where that will do, since a new one must compile again."""

import contextlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from jaxshadow.cli.main import main

ROOT = Path(__file__).parents[1]
TINY = ["--config.num_shots=10", "--config.num_experiments=8192", "--config.test_experiments=200"]


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def jaxshadow(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
    return Outcome(code, out.getvalue(), err.getvalue())


def refusal(*arguments):
    """The one message of a command that must exit with 2."""
    outcome = jaxshadow(*arguments)
    assert (outcome.code, outcome.out) == (2, "") and len(outcome.err.splitlines()) == 1, outcome
    return outcome.err


def start(*arguments, devices=1, **options):
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count={devices}"
    environment = os.environ | {"XLA_FLAGS": flags, "PYTHONPATH": str(ROOT)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **pipes, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == 0, err[-3000:]
    return out
