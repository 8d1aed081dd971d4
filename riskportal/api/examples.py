"""The API's example files."""

from django.http import HttpResponse
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request

from riskportal.api.base import Input, Resource
from riskportal.api.schema import XLSX
from riskportal.intake import POSITIONS
from riskportal.market.tables import TABLES
from riskportal.reports.examples import example_file


class ExampleQuerySerializer(Input):
    table = serializers.ChoiceField([POSITIONS.name, *TABLES], default=POSITIONS.name)


class ExampleFile(Resource):
    @extend_schema(parameters=[ExampleQuerySerializer], responses=XLSX)
    def download(self, request: Request) -> HttpResponse:
        """A workbook of a few synthetic rows: a loan file, or a table of market data."""
        if table := TABLES.get(self.read(ExampleQuerySerializer, request.query_params)["table"]):
            return example_file(table.kind, table.title).response()
        return example_file(POSITIONS, _("Loan file")).response()
