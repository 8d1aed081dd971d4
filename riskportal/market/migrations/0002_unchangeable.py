from django.db import migrations

from riskportal.accounts.immutability import forbid_changes
from riskportal.market.immutability import allow_only_superseding

ROWS = (
    *("Profile", "Quote", "RiskFreeRate", "FirmValue"),
    *("RecoveryRate", "RatingPd", "Correlation", "ExchangeRate"),
)


class Migration(migrations.Migration):
    dependencies = [("market", "0001_initial")]
    operations = [forbid_changes("market_change"), *map(allow_only_superseding, ROWS)]
