"""The API's proposals: what some trades would do to a bond book."""

from typing import Any

import django_filters
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request

from riskportal.api.base import Few, Input, OwnId, Resource
from riskportal.api.document import shapes
from riskportal.api.idempotency import Write, prepared
from riskportal.api.schema import ProblemSerializer, described_dict, described_json
from riskportal.common.json_schema import listed, nullable
from riskportal.jobs.models import State
from riskportal.portfolios.models import Snapshot
from riskportal.treasury.models import Proposal
from riskportal.treasury.presenting import Outcome
from riskportal.treasury.services import prepare_proposal, submit_proposal
from riskportal.treasury.trades import MOST_TRADES


class SaleSerializer(Input):
    id = serializers.CharField(max_length=200, help_text="Of a holding.")
    exposure = serializers.FloatField(required=False, help_text="Face value. By default, all.")


class NewProposalSerializer(Input):
    snapshot = OwnId(Snapshot)
    buy = Few(
        child=described_dict(shapes.POSITION)(),
        default=list,
        max_length=MOST_TRADES,
        help_text="Rows of positions. One with a holding's `id` and an `exposure` adds to it.",
    )
    sell = Few(child=SaleSerializer(), default=list, max_length=MOST_TRADES)


class ProposalSerializer(serializers.ModelSerializer[Proposal]):
    buy = described_json(listed(shapes.POSITION))
    sell = SaleSerializer(many=True)
    status = serializers.ChoiceField(State.values, source="job.state")
    errors = ProblemSerializer(source="job.errors", many=True)  # type: ignore[assignment]
    result = serializers.SerializerMethodField(help_text="Null until it succeeds.")

    class Meta:
        model = Proposal
        fields = (
            *("id", "snapshot", "buy", "sell", "status", "errors", "result"),
            *("created_by", "created_at"),
        )

    @extend_schema_field(nullable(shapes.PROPOSAL_RESULT))
    def get_result(self, proposal: Proposal) -> dict[str, Any] | None:
        return Outcome(proposal).to_json() if proposal.outcome else None


class ProposalFilter(django_filters.FilterSet):
    snapshot = django_filters.UUIDFilter()


class Proposals(Resource):
    """A bond book before and after some trades. It makes no snapshot and no run."""

    queryset = Proposal.objects.filter(has_trades=True).select_related("job")
    serializer_class = ProposalSerializer
    filterset_class = ProposalFilter

    @extend_schema(request=NewProposalSerializer, responses={202: ProposalSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        new = prepare_proposal(actor=self.actor, **self.read(NewProposalSerializer))
        return lambda: self.answer(submit_proposal(new), 202)
