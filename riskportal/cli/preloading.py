"""Loads, before a server forks, what each of its processes would otherwise load for itself.

They then share that memory, and their first job is as quick as the next. Nothing here may start a
thread or open a connection, since a forked process inherits neither in working order.
"""

import gc
from contextlib import suppress
from importlib import import_module

from django.conf import settings
from django.template.loader import get_template
from django.urls import reverse
from django.utils import translation

from riskportal.celery import COMPUTE_QUEUE, app
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.common.problems import Refusal
from riskportal.reports import pdf

# The code imports these on first use, for the sake of short commands.
SHARED = ("riskportal.runs.inputs.registry", "pyarrow.dataset", "pyarrow.pandas_compat")
FIRST_PAGES = ("base", "dashboard")
OF_RUNS = ("scipy.stats", "engines.impairment.kernel", "engines.market.kernel")


def for_worker(queue: str) -> None:
    _load_shared()
    app.loader.import_default_modules()
    if queue == COMPUTE_QUEUE:
        for name in OF_RUNS:
            import_module(name)
        _start_numba()
        with suppress(Refusal):  # without Pango, each PDF's job says so
            pdf.load_weasyprint()
    gc.freeze()  # or each process's collector would write to the shared memory, and so copy it


def for_web() -> None:
    _load_shared()
    for name in FIRST_PAGES:
        get_template(f"portal/{name}.html")
    with translation.override(settings.LANGUAGE_CODE):
        reverse("api:schema")  # which compiles every route
    gc.freeze()


def for_every_server() -> None:
    """For a process from which the web server and the workers are all forked."""
    app.loader.import_default_modules()
    for_web()


def _load_shared() -> None:
    for name in SHARED:
        import_module(name)
    if not settings.BROKER_URL:
        import_module("riskportal.jobs.sqlite_broker")
    for language in LANGUAGE_CODES:
        with translation.override(language):  # which reads its catalogue
            pass


def _start_numba() -> None:
    """Numba fills its tables of types and functions when it first compiles or loads a kernel."""
    import numba

    numba.njit(lambda: 0)()
