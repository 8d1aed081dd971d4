from django.apps import AppConfig


class WorkflowsConfig(AppConfig):
    name = "riskportal.workflows"

    def ready(self) -> None:
        """The month-end and the returns cannot import each other, so they are joined here."""
        from riskportal.month_end.other_sources import SOURCES, of_findings
        from riskportal.workflows import stopped_jobs  # noqa: F401  every process can stop a job
        from riskportal.workflows.return_findings import late_returns

        SOURCES["returns"] = of_findings(late_returns)
