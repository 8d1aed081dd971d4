import pytest

from riskportal import intake
from riskportal.intake.formats.exports import template, write_csv, write_xlsx

KINDS = [each for each in vars(intake).values() if isinstance(each, intake.TableKind)]


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_every_template_reads_back_whole(kind):
    rows = template(kind)
    for data in (write_csv(rows), write_xlsx({"Sheet": rows})):
        table = intake.read_file(data, kind)
        assert table.rows_in == len(table.frame) == len(rows)
        assert set(rows) <= set(table.frame)
        assert all(each.is_routine for each in table.warnings)
