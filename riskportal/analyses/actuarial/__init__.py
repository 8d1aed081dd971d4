"""The individual and collective loss models, and CreditRisk+."""
