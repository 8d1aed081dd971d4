"""Portfolio at risk, arrears bands and coverage."""
