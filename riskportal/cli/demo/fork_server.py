"""Importing this loads, once, what the demo's four servers share. Only their fork server does."""

import gc
import signal

import django

signal.signal(signal.SIGINT, signal.SIG_IGN)  # the demo answers Ctrl-C, and this ends with it
gc.disable()
django.setup()

from riskportal.cli import preloading  # noqa: E402

preloading.for_every_server()
