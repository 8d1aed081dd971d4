"""Market reference data: issuers, quotes, rates and recoveries, with their history."""
