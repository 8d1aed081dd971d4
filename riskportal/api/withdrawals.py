"""How the API says that a snapshot or a load was withdrawn, and that something rests on one."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from riskportal.market.models import Change
from riskportal.portfolios.models import Withdrawal
from riskportal.runs.models import Run
from riskportal.runs.sources import WithdrawnSources
from riskportal.runs.withdrawn_loads import WithdrawnLoads


class SnapshotWithdrawalSerializer(serializers.ModelSerializer[Withdrawal]):
    withdrawn_by = serializers.CharField(source="created_by", help_text="Empty for the operator.")
    withdrawn_at = serializers.DateTimeField(source="created_at")
    erased_by = serializers.CharField(source="erasure.created_by", allow_null=True)
    erased_at = serializers.DateTimeField(source="erasure.created_at", allow_null=True)

    class Meta:
        model = Withdrawal
        fields = ("snapshot", "reason", "withdrawn_by", "withdrawn_at", "erased_by", "erased_at")


@extend_schema_field(SnapshotWithdrawalSerializer(many=True))
class WithdrawnSourcesField(serializers.Field[Any, Any, Any, Any]):
    """For a run, or for anything with `run_ids`. A whole list shares one look-up."""

    def __init__(self) -> None:
        super().__init__(source="*", read_only=True, help_text="The withdrawn snapshots it read.")

    def to_representation(self, value: Any) -> Any:
        institution = self.context["request"].auth.institution
        sources = self.context.setdefault("withdrawn_sources", WithdrawnSources(institution))
        found = sources.under([value.pk] if isinstance(value, Run) else value.run_ids)
        return SnapshotWithdrawalSerializer(found, many=True).data


class LoadWithdrawalSerializer(serializers.Serializer[Change]):
    load = serializers.UUIDField(source="withdraws_id")
    table = serializers.CharField()
    reason = serializers.CharField()
    withdrawn_by = serializers.CharField(source="created_by", help_text="Empty for the operator.")
    withdrawn_at = serializers.DateTimeField(source="created_at")


@extend_schema_field(LoadWithdrawalSerializer(many=True))
class WithdrawnLoadsField(serializers.Field[Any, Any, Any, Any]):
    def __init__(self) -> None:
        super().__init__(source="*", read_only=True, help_text="The withdrawn market data it used.")

    def to_representation(self, value: Any) -> Any:
        new = WithdrawnLoads(self.context["request"].auth.institution)
        loads = self.context.setdefault("withdrawn_loads", new)
        found = loads.under([value.pk] if isinstance(value, Run) else value.run_ids)
        return LoadWithdrawalSerializer(found, many=True).data
