"""Runs device test modules under MicroPython: `micropython run.py test_store ...`."""

import gc
import sys


def run(module_name):
    """Run each `test_` function of a module, and return how many failed."""
    module = __import__(module_name)
    names = sorted(name for name in dir(module) if name.startswith("test_"))
    failed = 0
    for name in names:
        gc.collect()
        try:
            getattr(module, name)()
        except Exception as error:
            failed += 1
            print("FAILED", module_name, name)
            sys.print_exception(error)
    print("%s: %d ok, %d failed" % (module_name, len(names) - failed, failed))
    return failed if names else 1


if __name__ == "__main__":
    sys.exit(1 if sum(run(name) for name in sys.argv[1:]) else 0)
