"""Run a command, and turn its errors into messages. Nothing heavy is imported until it runs."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from fastlra.cli.messages import Messages, tell
from fastlra.cli.options import new_parser
from fastlra.errors import InfeasibleError, InputError

BAD_INPUT, NO_PLAN, INTERRUPTED = 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = new_parser().parse_args(argv)
    if argv is None:
        # Imports make many objects and little garbage. Collecting it took a fifth of a short run.
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
        # Reports use none of the user's matplotlib settings, so a fault in them is no news.
        os.environ["MATPLOTLIBRC"] = os.devnull
        logging.getLogger("matplotlib").addHandler(logging.NullHandler())
    for stream in (sys.stdout, sys.stderr):
        # A console's code page may lack a character of a name.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logger, messages = logging.getLogger("fastlra"), Messages()
    level = logger.level
    logger.addHandler(messages)
    logger.setLevel(logging.INFO)
    logging.getLogger("fastlra.progress").setLevel(logging.DEBUG)
    try:
        return int(import_module(f"fastlra.cli.{arguments.command}").run(arguments))
    except InputError as error:
        tell(f"Error: {error}")
        return BAD_INPUT
    except InfeasibleError as error:
        tell(f"Infeasible: {error}")
        return NO_PLAN
    except KeyboardInterrupt:
        tell("Interrupted.")
        return INTERRUPTED
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        tell(f"Error: {subject}{error.strerror or error}")
        return BAD_INPUT
    except MemoryError:
        tell("Error: there is not enough memory for this input")
        return BAD_INPUT
    finally:
        logger.removeHandler(messages)
        messages.close()
        logger.setLevel(level)
