"""Small tables that an institution edits and a run cites by name and version."""

from riskportal.analyses.definitions.counts import COUNTS
from riskportal.analyses.definitions.parameter_set import PARAMETER_SETS
from riskportal.analyses.definitions.provision_table import PROVISION_TABLES
from riskportal.analyses.definitions.scenario_set import SCENARIO_SETS

KINDS = {each.name: each for each in (PARAMETER_SETS, PROVISION_TABLES, SCENARIO_SETS, COUNTS)}
