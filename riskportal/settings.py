"""One set of settings for every installation. What differs comes from RISKPORTAL_* variables."""

import datetime
from operator import attrgetter
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import django_stubs_ext
import environ

from riskportal import __version__, setting_values

django_stubs_ext.monkeypatch()
env = environ.FileAwareEnv()  # NAME_FILE names a file that holds the value
env.prefix = "RISKPORTAL_"

PACKAGE_DIR = Path(__file__).resolve().parent
DATA_DIR = Path(env.str("DATA_DIR", "var")).resolve()
SECRET_KEY_FILE = DATA_DIR / "secret_key"

PRODUCTION = env.bool("PRODUCTION", False)  # operations/checks.py says what that requires
SECRET_KEY = env.str("SECRET_KEY", "").strip()
if not (SECRET_KEY or PRODUCTION) and SECRET_KEY_FILE.exists():
    SECRET_KEY = SECRET_KEY_FILE.read_text().strip()
ENCRYPTION_KEYS = env.str("ENCRYPTION_KEY", "").replace(",", " ").split()  # newest first
ENCRYPTION_KEY_FILE = DATA_DIR / "encryption_key"  # used if the variable is not set
CA_BUNDLE = env.str("CA_BUNDLE", "").strip()  # for Redis, SMTP, PostgreSQL and webhooks
DEBUG = env.bool("DEBUG", False)
HAS_BASE_URL = bool(env.str("BASE_URL", ""))
BASE_URL = env.str("BASE_URL", "").strip().rstrip("/") or "http://127.0.0.1:8000"
_HOSTS = [urlsplit(BASE_URL).hostname, "127.0.0.1", "localhost"]
ALLOWED_HOSTS = env.list("ALLOWED_HOSTS", default=_HOSTS)
CSRF_TRUSTED_ORIGINS = [BASE_URL]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = BASE_URL.startswith("https:")
if SECURE_SSL_REDIRECT:
    SECURE_PROXY_SSL_HEADER = "HTTP_X_FORWARDED_PROTO", "https"
    SECURE_HSTS_SECONDS, SECURE_HSTS_INCLUDE_SUBDOMAINS = 365 * 24 * 3600, True
SILENCED_SYSTEM_CHECKS = [
    "security.W021",  # browsers' preload list is for whoever owns the domain to join
    "axes.W006",  # an account is locked whatever address the attempts come from
]
SESSION_COOKIE_AGE = 12 * 3600

INSTALLED_APPS = [
    "riskportal.infra",
    "riskportal.accounts",
    "riskportal.jobs",
    "riskportal.outbox",
    "riskportal.events",
    "riskportal.prepared",
    "riskportal.portfolios",
    "riskportal.market",
    "riskportal.parameters",
    "riskportal.runs",
    "riskportal.overview",
    "riskportal.limits",
    "riskportal.reports",
    "riskportal.alerts",
    "riskportal.month_end",
    "riskportal.returns",
    "riskportal.sign_on",
    "riskportal.treasury",
    "riskportal.workflows",
    "riskportal.operations",
    "riskportal.api",
    "riskportal.web",
    "riskportal.cli",
    "riskportal.cli.administering",
    "riskportal.cli.collecting",
    "riskportal.cli.corrections",
    "riskportal.cli.filing",
    "riskportal.cli.watching",
    "riskportal.cli.trading",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "django_filters",
    "django_htmx",
    "django_otp",
    "django_otp.plugins.otp_static",  # these two hold the second factors of a 0.1.0 backup
    "django_otp.plugins.otp_totp",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
]
MIDDLEWARE = [
    "riskportal.web.telemetry.observe",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "riskportal.web.request_bodies.whole_bodies",
    "riskportal.web.sent_forms.send_once",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "riskportal.web.middleware.SignInRequired",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "riskportal.web.middleware.PortalMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "riskportal.urls"
WSGI_APPLICATION = "riskportal.wsgi.application"

# A wheel carries the templates and the manual inside the package; a checkout has them beside it.
_BESIDE = PACKAGE_DIR if (PACKAGE_DIR / "templates").is_dir() else PACKAGE_DIR.parent
MANUAL_DIR = _BESIDE / "docs"
_LOADERS = [
    "django.template.loaders.filesystem.Loader",
    "django.template.loaders.app_directories.Loader",
    "riskportal.analyses.templates.Loader",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_BESIDE / "templates"],
        "OPTIONS": {
            "loaders": [("django.template.loaders.cached.Loader", _LOADERS)],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            "builtins": [
                "django.templatetags.i18n",
                "riskportal.common.filters",
                "riskportal.accounts.context",
                "riskportal.web.templatetags.form_origin",
            ],
        },
    }
]
FORM_RENDERER = "riskportal.web.form_renderer.FormRenderer"
STATIC_URL = "/static/"
STATICFILES_DIRS = [("fonts", PACKAGE_DIR / "reports" / "fonts")]
WHITENOISE_USE_FINDERS = True

DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
_database: dict[str, Any] = (
    env.db_url_config(env.str("DATABASE_URL").strip())
    if env.str("DATABASE_URL", "")
    else {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "riskportal.sqlite3"}
)
if _database["ENGINE"].endswith("sqlite3"):
    # Immediate transactions queue for the write lock; deferred ones would fail on upgrading to it.
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 30,
        "init_command": "PRAGMA journal_mode=WAL",
    }
else:
    _database |= {"CONN_MAX_AGE": 300, "CONN_HEALTH_CHECKS": True}
    _database["OPTIONS"] = setting_values.postgresql_options(
        _database.get("OPTIONS", {}), CA_BUNDLE
    )
DATABASES = {"default": _database}
MEDIA_ROOT = DATA_DIR / "files"
_DISK = "riskportal.infra.disk.DurableStorage"
BUCKET_STORAGE = "riskportal.infra.bucket.BucketStorage"
_bucket, _, _folder = env.str("S3_BUCKET", "").strip().removeprefix("s3://").partition("/")
_S3_OPTIONS = {
    "bucket_name": _bucket,
    "location": _folder.strip("/"),
    "endpoint_url": env.str("S3_ENDPOINT", "").strip() or None,
    "region_name": env.str("S3_REGION", "").strip() or None,
    "access_key": env.str("S3_ACCESS_KEY", "").strip() or None,
    "secret_key": env.str("S3_SECRET_KEY", "").strip() or None,
}
_usual = {"BACKEND": BUCKET_STORAGE, "OPTIONS": _S3_OPTIONS} if _bucket else {"BACKEND": _DISK}
_storage = env.json("STORAGE", _usual)
HAS_TWO_STORAGES = bool(_bucket) and _storage != _usual
_OF_RELEASE_0_1 = {
    "riskportal.disk.DurableStorage": _DISK,
    "storages.backends.s3.S3Storage": BUCKET_STORAGE,
    "storages.backends.s3boto3.S3Boto3Storage": BUCKET_STORAGE,
}
# Compressed objects cannot be read by ranges, so such a bucket keeps the backend that wrote it.
if _storage.get("BACKEND") in _OF_RELEASE_0_1 and not _storage.get("OPTIONS", {}).get("gzip"):
    _storage["BACKEND"] = _OF_RELEASE_0_1[_storage["BACKEND"]]
STORAGES = {
    "default": _storage,
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
FILE_UPLOAD_HANDLERS = [
    "riskportal.returns.uploads.ExportFileInMemory",
    "django.core.files.uploadhandler.MemoryFileUploadHandler",
    "django.core.files.uploadhandler.TemporaryFileUploadHandler",
]
FILE_UPLOAD_PERMISSIONS = 0o640
DATA_UPLOAD_MAX_MEMORY_SIZE = 64 * 2**20  # JSON bodies; files have the reader's own limit
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000  # the cells of the largest table that can be edited
DATA_UPLOAD_MAX_NUMBER_FILES = 200
INLINE_IMPORT_BYTES = 2_000_000  # the portal leaves a larger loan file to a worker

AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {
        "NAME": "django.contrib.auth.password_validation.MinimumLengthValidator",
        "OPTIONS": {"min_length": 12},
    },
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = datetime.timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = ["username"]
AXES_USERNAME_FORM_FIELD = "username"
AXES_USERNAME_CALLABLE = "riskportal.accounts.signing_in.typed_email"
AXES_CLIENT_IP_CALLABLE = "riskportal.accounts.signing_in.no_address"
AXES_LOCKOUT_CALLABLE = "riskportal.web.views.administration.auth.locked_out"
AXES_SENSITIVE_PARAMETERS = ["username", "code", "csrfmiddlewaretoken"]
AXES_RESET_ON_SUCCESS = AXES_DISABLE_ACCESS_LOG = True  # the audit log has the sign-ins
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
OTP_TOTP_ISSUER = "Riskportal"
PASSWORD_RESET_TIMEOUT = 3600
LOGIN_URL = LOGOUT_REDIRECT_URL = "sign-in"
LOGIN_REDIRECT_URL = "dashboard"
OIDC_ISSUER = env.str("OIDC_ISSUER", "").strip()  # empty: no single sign-on
OIDC_CLIENT_ID = env.str("OIDC_CLIENT_ID", "").strip()
OIDC_CLIENT_SECRET = env.str("OIDC_CLIENT_SECRET", "").strip()
OIDC_GROUPS_CLAIM = env.str("OIDC_GROUPS_CLAIM", "").strip() or "groups"
OIDC_SCOPES = env.str("OIDC_SCOPES", "").split()
OIDC_CHECK_SECONDS = env.int("OIDC_CHECK_SECONDS", 300)

LANGUAGE_CODE = env.str("LANGUAGE", "es").strip()
LANGUAGES = [("es", "Español"), ("en", "English")]
LOCALE_PATHS = [PACKAGE_DIR / "locale"]
LANGUAGE_COOKIE_AGE = 365 * 24 * 3600
TIME_ZONE = env.str("TIME_ZONE", "UTC").strip()
USE_TZ = True
NUMBER_FORMAT = env.str("NUMBER_FORMAT", "").strip()  # where no institution is active

# Empty: a SQLite file of its own.
BROKER_URL = setting_values.checked_redis(env.str("BROKER_URL", "").strip(), CA_BUNDLE)
HAS_REDIS = BROKER_URL.startswith(("redis://", "rediss://"))
_LOCAL: dict[str, Any] = {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}
_REDIS = {
    "BACKEND": "django.core.cache.backends.redis.RedisCache",
    "LOCATION": BROKER_URL,
    "OPTIONS": {"socket_timeout": 0.5, "socket_connect_timeout": 0.5},
}
CACHES = {"default": _REDIS if HAS_REDIS else _LOCAL, "local": _LOCAL}  # only counts of requests
API_READS_PER_MINUTE = env.int("API_READS_PER_MINUTE", 3000)
API_WRITES_PER_MINUTE = env.int("API_WRITES_PER_MINUTE", 300)
METRICS_TOKEN = env.str("METRICS_TOKEN", "").strip()
ALIVE_FILE = env.str("ALIVE_FILE", "")
BROKER_FILE = DATA_DIR / "broker.sqlite3"
JOB_LEASE_SECONDS = env.float("JOB_LEASE_SECONDS", 30)
JOB_TIME_LIMIT_SECONDS = env.int("JOB_TIME_LIMIT_SECONDS", 3600)
MOST_WAITING_JOBS = env.int("MOST_WAITING_JOBS", 200)
DAILY_HOUR = env.int("DAILY_HOUR", 7)

DEFAULT_FROM_EMAIL = setting_values.sender(
    env.str("MAIL_FROM", "Riskportal <riskportal@localhost>")
)
MAIL_RETRY_SECONDS = env.float("MAIL_RETRY_SECONDS", 15)
EMAIL_TIMEOUT = 30
if env.str("EMAIL_URL", ""):
    globals().update(setting_values.mail_server(env.str("EMAIL_URL").strip()))
else:
    EMAIL_BACKEND = "riskportal.outbox.files.EmlBackend"
MAIL_DIR = DATA_DIR / "mail"
WEBHOOK_HOSTS = env.str("WEBHOOK_HOSTS", "").replace(",", " ").split()
WEBHOOK_TIMEOUT_SECONDS = env.float("WEBHOOK_TIMEOUT_SECONDS", 15)

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "riskportal.api.authentication.BearerToken",
        "riskportal.api.authentication.PortalSession",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_THROTTLE_CLASSES": ["riskportal.api.request_bounds.PerMinute"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["riskportal.api.request_bounds.BoundedJSONParser"],
    "DEFAULT_PAGINATION_CLASS": "riskportal.api.request_bounds.Pages",
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_SCHEMA_CLASS": "riskportal.api.schema.Schema",
    "EXCEPTION_HANDLER": "riskportal.api.errors.handle",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Riskportal API",
    "DESCRIPTION": "Every rate is a fraction. Messages follow `Accept-Language` (es, en).",
    "VERSION": __version__,
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["rest_framework.permissions.IsAuthenticated"],
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
    "POSTPROCESSING_HOOKS": ["riskportal.api.document.finishing.finish"],
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
}

LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "json": {"()": "riskportal.common.logs.JsonFormatter"},
        "plain": {"format": "%(asctime)s %(levelname)s %(name)s %(message)s"},
    },
    "filters": {
        "crashes": {"()": "django.utils.log.CallbackFilter", "callback": attrgetter("exc_info")}
    },
    "handlers": {
        "stderr": {"class": "logging.StreamHandler", "formatter": "plain" if DEBUG else "json"}
    },
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "riskportal": {"level": env.str("LOG_LEVEL", "INFO")},
        "django.request": {
            "level": "ERROR",
            "filters": ["crashes"],
        },  # every request has a line of ours
        "axes": {"level": "ERROR"},
    },
}
