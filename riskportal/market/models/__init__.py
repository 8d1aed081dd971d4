"""The models of market data."""

from riskportal.market.models.changes import Change, Reliance, Repeats
from riskportal.market.models.issuers import Issuer, Spelling
from riskportal.market.models.rows import (
    Correlation,
    ExchangeRate,
    FirmValue,
    HistoryMonth,
    Profile,
    Quote,
    RatingPd,
    RecoveryRate,
    RiskFreeRate,
    Row,
    SectorCorrelation,
    SegmentModel,
)
from riskportal.market.models.uploads import Upload, UploadState

__all__ = [
    "Change",
    "Correlation",
    "ExchangeRate",
    "FirmValue",
    "HistoryMonth",
    "Issuer",
    "Profile",
    "Quote",
    "RatingPd",
    "RecoveryRate",
    "Reliance",
    "Repeats",
    "RiskFreeRate",
    "Row",
    "SectorCorrelation",
    "SegmentModel",
    "Spelling",
    "Upload",
    "UploadState",
]
