"""The entry point. It is Django's own, with hyphens allowed in command names."""

import gc
import io
import os
import sys

from riskportal import __version__


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    # Kernels bring their own threads, and a second pool under each would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow and NumPy then reuse each other's freed memory, which `infra.memory` can give back.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if isinstance(sys.stdout, io.TextIOWrapper):  # cron's locale may have no room for “Minería”
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    arguments = sys.argv[1:]
    if arguments in (["--version"], ["version"]):
        print(__version__)
        return
    if arguments and not arguments[0].startswith("-"):
        arguments[0] = arguments[0].replace("-", "_")

    # What is imported lasts as long as the process, so the garbage collector is kept off it.
    gc.disable()
    from riskportal.cli.starting import Utility, set_up_without_models
    from riskportal.infra import full_disk

    full_disk.prepare_process()
    names_settings = any(each.startswith("--settings") for each in arguments)  # read by `execute`
    if arguments[:1] == ["analyze"] and not names_settings:
        set_up_without_models()
    try:
        Utility(["riskportal", *arguments]).execute()
    finally:
        gc.freeze()  # or Python would take the libraries apart, object by object, as it exits
