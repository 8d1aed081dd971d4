"""Importing this loads, once, what the demo's four servers share. Only their fork server does."""

import gc

import django

gc.disable()
django.setup()

from riskportal.cli import preloading  # noqa: E402

preloading.for_every_server()
