import os

import pytest

from tests.test_solver import run_python


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_workers_give_one_notice_of_compiling_between_them():
    code = """
import logging, os, sys
from fastlra.cli.messages import Messages

sys.stderr = sys.stdout
messages, record = Messages(), logging.LogRecord("fastlra.jit", logging.INFO, "", 0, "", (), None)
for _ in range(3):
    if not os.fork():
        messages.handle(record)
        messages.handle(record)
        os._exit(0)
for _ in range(3):
    os.wait()
messages.handle(record)
"""
    assert run_python(code).count("Compiling the solver") == 1
