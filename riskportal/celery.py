"""The Celery app: `celery -A riskportal` and `riskportal worker` both use it."""

import os

from celery import Celery, signals
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")

COMPUTE_QUEUE = "compute"
LIGHT_QUEUE = "light"  # the sweeper, events and mail, which a long run must not starve
# Beat sends each three times a lease. Each looks in the database for what is to be done.
PERIODIC_TASKS = (
    "jobs.sweep",
    "outbox.deliver",
    "events.tend",
    "workflows.daily",
    "operations.finish_erasures",
    "sign_on.recheck",
)


def _configuration() -> dict[str, object]:
    broker: dict[str, object] = {
        "broker_url": settings.BROKER_URL,
        "broker_transport_options": {
            # The ledger sends again what is lost. With receipts in Redis, one that failed during
            # a restart would hold the worker's only slot, and it would never take work again.
            "ack_emulation": False,
            # A request must not wait on a broker that is down or hangs: its job is in the ledger.
            "socket_connect_timeout": 3,
            "socket_timeout": 3,
            "max_retries": 0,
        },
    }
    if not settings.BROKER_URL:
        broker = {
            # With the usual "sqla+" before it, Kombu would ignore broker_transport.
            "broker_url": f"sqlite:///{settings.BROKER_FILE}",
            "broker_transport": "riskportal.jobs.sqlite_broker:Transport",
            "broker_transport_options": {"connect_args": {"timeout": 30}},
        }
    return {
        **broker,
        "broker_connection_max_retries": None,
        "broker_connection_retry_on_startup": True,
        "task_default_queue": LIGHT_QUEUE,
        "task_ignore_result": True,
        "task_time_limit": settings.JOB_TIME_LIMIT_SECONDS,
        "CELERY_DB_REUSE_MAX": 1000,  # or each task would connect to the database anew
        "worker_prefetch_multiplier": 1,
        "worker_enable_remote_control": False,
        "worker_max_memory_per_child": 1_000_000,  # KB: a large run's memory goes back to the host
        "beat_scheduler": "riskportal.jobs.alive:Scheduler",
        "imports": [
            "riskportal.events.tasks",
            "riskportal.jobs.tasks",
            "riskportal.month_end.issuing",
            "riskportal.month_end.services",
            "riskportal.operations.erasing.services",
            "riskportal.outbox.tasks",
            "riskportal.overview.filling",
            "riskportal.market.previewing",
            "riskportal.portfolios.previewing",
            "riskportal.prepared.asking",
            "riskportal.reports.issuing",
            "riskportal.runs.computing",
            "riskportal.runs.rehearsing",
            "riskportal.runs.reruns",
            "riskportal.sign_on.rechecking",
            "riskportal.treasury.services",
            "riskportal.workflows.daily",
            "riskportal.workflows.limits",
            "riskportal.workflows.monitoring",
            "riskportal.workflows.reporting",
            "riskportal.workflows.schedules",
        ],
    }


app = Celery("riskportal", task_cls="riskportal.infra.worker_task:Task")
app.add_defaults(_configuration)


@signals.setup_logging.connect
def _keep_our_logging(**_given: object) -> None:
    """With a receiver here, Celery leaves the format and the levels alone."""
