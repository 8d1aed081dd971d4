from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.analyses.tables.segmentation import LONGEST_NAME
from riskportal.api.base import Input, OwnId, Resource
from riskportal.api.idempotency import Write, once
from riskportal.parameters.models import SavedSegmentation
from riskportal.parameters.segmentations import save_segmentation
from riskportal.runs.models import Run
from riskportal.runs.services import result_of


class NewSegmentationSerializer(Input):
    name = serializers.CharField(max_length=LONGEST_NAME, help_text="Runs use it by this name.")
    run = OwnId(queryset=Run.objects.all(), help_text="A finished run of segments.")


class SegmentationSerializer(serializers.ModelSerializer[SavedSegmentation]):
    run = serializers.UUIDField(source="run_id")
    hash = serializers.CharField(help_text="As in the inputs of a result that used it.")
    definition = serializers.DictField()

    class Meta:
        model = SavedSegmentation
        fields = ("id", "name", "run", "hash", "definition", "created_by", "created_at")


class Segmentations(Resource):
    """A saved tree, which never changes. Its JSON is a file for `--with segmentation=`."""

    queryset = SavedSegmentation.objects.all()
    serializer_class = SegmentationSerializer
    filterset_fields = ["name"]

    @extend_schema(request=NewSegmentationSerializer, responses={201: SegmentationSerializer})
    def create(self, request: Request) -> Response:
        def prepare() -> Write:
            given = self.read(NewSegmentationSerializer)
            grown = {"result": result_of(given["run"]), "run_id": given["run"].pk}
            return lambda: self.answer(
                save_segmentation(actor=self.actor, name=given["name"], **grown), 201
            )

        return once(request, self.actor, prepare)
