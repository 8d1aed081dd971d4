"""Checks the storage's settings, and tries a bucket. Each message names its cure."""

from importlib.util import find_spec
from typing import Any

from django.conf import settings
from django.core import checks

from riskportal.infra import storage

_REFUSED_KEY = (
    "The object storage refuses the key. Check RISKPORTAL_S3_ACCESS_KEY and "
    "RISKPORTAL_S3_SECRET_KEY, and let the key list, get, put and delete objects."
)
_CURES = {
    "NoSuchBucket": "The bucket does not exist. Create it, or correct RISKPORTAL_S3_BUCKET.",
    "ParamValidationError": "Set RISKPORTAL_S3_BUCKET to a bucket's name, or to name/folder.",
    **dict.fromkeys(("AccessDenied", "403", "InvalidAccessKeyId"), _REFUSED_KEY),
    **dict.fromkeys(("SignatureDoesNotMatch", "NoCredentialsError"), _REFUSED_KEY),
    "SSLError": "The object storage's certificate is not trusted. Set AWS_CA_BUNDLE to its CA's.",
}


def _is_bucket() -> bool:
    return bool(settings.STORAGES["default"].get("BACKEND") == settings.BUCKET_STORAGE)


def check_storage_settings(**_given: Any) -> list[checks.CheckMessage]:
    cures = {
        "Object storage needs its extra. Run: pip install 'riskportal[s3]'": (
            _is_bucket() and not (find_spec("storages") and find_spec("boto3"))
        ),
        "Set RISKPORTAL_S3_BUCKET or RISKPORTAL_STORAGE, not both.": settings.HAS_TWO_STORAGES,
    }
    return [
        checks.Error(cure, id=f"riskportal.E{number}")
        for number, (cure, is_needed) in enumerate(cures.items(), 201)
        if is_needed
    ]


def check_bucket(**_given: Any) -> list[checks.CheckMessage]:
    """Writes to the bucket. No server waits on this, so that one can start during an outage."""
    if not _is_bucket() or check_storage_settings():
        return []
    try:
        storage.probe()
        is_versioned = storage.keeps_old_versions()
    except storage.StorageFault as fault:
        error = fault.__cause__
        said = (getattr(error, "response", None) or {}).get("Error", {})
        reason = said.get("Code") or type(error).__name__
        otherwise = (
            f"The object storage cannot be used ({reason}). Check that it is up, and "
            "RISKPORTAL_S3_ENDPOINT and RISKPORTAL_S3_REGION."
        )
        return [checks.Error(_CURES.get(reason, otherwise), id="riskportal.E203")]
    versions = (
        "The bucket keeps old versions, so erased loan files stay in it. Give it a lifecycle rule "
        "that expires noncurrent versions, or use a bucket without versioning."
    )
    return [checks.Warning(versions, id="riskportal.W204")] if is_versioned else []
