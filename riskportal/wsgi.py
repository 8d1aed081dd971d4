import os

from django.core.management import call_command
from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
application = get_wsgi_application()
call_command("check", verbosity=0)  # another server must refuse what `riskportal serve` would
