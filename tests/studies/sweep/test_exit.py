"""A program ends after an interrupted sweep, whatever its forked workers were doing."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")

PROGRAM = """
import gc, multiprocessing.queues, os, signal, struct, time
from fastlra.studies.sweep import dispatch

begun, begin = os.pipe()

def send_half_an_answer():
    (queue,) = (one for one in gc.get_objects() if type(one) is multiprocessing.queues.SimpleQueue)
    os.write(queue._writer.fileno(), struct.pack("!i", 1000))
    go_on_for_ever()

def go_on_for_ever():
    os.write(begin, b"!")
    time.sleep(3600)

signal.signal(signal.SIGTERM, {handler})
try:
    with dispatch._local_cores(2, 0) as pool:
        pool.submit({task})
        os.read(begun, 1)
        raise KeyboardInterrupt
except KeyboardInterrupt:
    print(type(pool).__name__)
"""


@pytest.mark.parametrize(
    ("task", "handler"),
    [("send_half_an_answer", "signal.SIG_DFL"), ("go_on_for_ever", "lambda *_: None")],
)
def test_an_abandoned_pool_lets_python_exit(task, handler):
    command = [sys.executable, "-c", PROGRAM.format(task=task, handler=handler)]
    assert subprocess.check_output(command, text=True, timeout=60) == "ProcessPoolExecutor\n"
