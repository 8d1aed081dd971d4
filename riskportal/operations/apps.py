from django.apps import AppConfig
from django.core import checks


class Operations(AppConfig):
    name = "riskportal.operations"

    def ready(self) -> None:
        from riskportal.operations import deploy_checks, storage_checks
        from riskportal.operations.checks import (
            check_encryption_key,
            check_number_format,
            check_production,
            check_quota,
        )

        checks.register(check_number_format, "settings")
        checks.register(check_production, "settings")
        checks.register(check_quota, "settings")
        checks.register(storage_checks.check_storage_settings, "settings")
        checks.register(storage_checks.check_bucket, deploy=True)
        checks.register(check_encryption_key, "settings")
        checks.register(deploy_checks.check_deployment, "settings", deploy=True)
