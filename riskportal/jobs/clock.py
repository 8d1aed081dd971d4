"""The process that `riskportal beat` turns into. It loads no model, and so no numerical library."""

import logging
import signal
import sys
import time

from django.conf import settings
from django.utils.log import configure_logging

from riskportal.celery import app
from riskportal.infra import full_disk
from riskportal.jobs.alive import Scheduler


def main() -> None:
    for stop in signal.SIGINT, signal.SIGTERM:
        signal.signal(stop, lambda *_signal: sys.exit(0))
    full_disk.prepare_process()
    configure_logging(settings.LOGGING_CONFIG, settings.LOGGING)
    logging.captureWarnings(True)
    scheduler = Scheduler(app)
    while True:
        time.sleep(max(scheduler.tick(), 0))


if __name__ == "__main__":
    main()
