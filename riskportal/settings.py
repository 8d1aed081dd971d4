"""One set of settings for every installation. What differs comes from RISKPORTAL_* variables."""

from pathlib import Path
from typing import Any

import django_stubs_ext
import environ

from riskportal import __version__

django_stubs_ext.monkeypatch()
env = environ.Env()
env.prefix = "RISKPORTAL_"

PACKAGE_DIR = Path(__file__).resolve().parent
DATA_DIR = Path(env.str("DATA_DIR", "var")).resolve()
SECRET_KEY_FILE = DATA_DIR / "secret_key"

SECRET_KEY = env.str("SECRET_KEY", "") or (
    SECRET_KEY_FILE.read_text().strip() if SECRET_KEY_FILE.exists() else ""
)
DEBUG = env.bool("DEBUG", False)
BASE_URL = env.str("BASE_URL", "http://127.0.0.1:8000").rstrip("/")
ALLOWED_HOSTS = env.list("ALLOWED_HOSTS", default=["127.0.0.1", "localhost"])
CSRF_TRUSTED_ORIGINS = [BASE_URL]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = BASE_URL.startswith("https:")
SESSION_COOKIE_AGE = 12 * 3600

INSTALLED_APPS = [
    "riskportal.accounts",
    "riskportal.jobs",
    "riskportal.outbox",
    "riskportal.portfolios",
    "riskportal.market",
    "riskportal.parameters",
    "riskportal.runs",
    "riskportal.reports",
    "riskportal.alerts",
    "riskportal.workflows",
    "riskportal.api",
    "riskportal.web",
    "riskportal.cli",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django_filters",
    "django_htmx",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "riskportal.web.limits.refuse_oversized",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "riskportal.web.middleware.PortalMiddleware",
]
ROOT_URLCONF = "riskportal.urls"
WSGI_APPLICATION = "riskportal.wsgi.application"

# A wheel carries the templates inside the package; a checkout has them beside it.
_PACKAGED = PACKAGE_DIR / "templates"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_PACKAGED if _PACKAGED.is_dir() else PACKAGE_DIR.parent / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            "builtins": ["django.templatetags.i18n", "riskportal.common.filters"],
        },
    }
]
STATIC_URL = "/static/"
STATICFILES_DIRS = [("fonts", PACKAGE_DIR / "reports" / "fonts")]
WHITENOISE_USE_FINDERS = True

DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
_database: dict[str, Any] = (
    env.db_url("DATABASE_URL")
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
DATABASES = {"default": _database}
MEDIA_ROOT = DATA_DIR / "files"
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
LOGIN_URL = LOGOUT_REDIRECT_URL = "sign-in"
LOGIN_REDIRECT_URL = "dashboard"

LANGUAGE_CODE = env.str("LANGUAGE", "es")
LANGUAGES = [("es", "Español"), ("en", "English")]
LOCALE_PATHS = [PACKAGE_DIR / "locale"]
LANGUAGE_COOKIE_AGE = 365 * 24 * 3600
TIME_ZONE = env.str("TIME_ZONE", "UTC")
USE_TZ = True

BROKER_URL = env.str("BROKER_URL", "")  # empty: a SQLite file of its own
BROKER_FILE = DATA_DIR / "broker.sqlite3"
JOB_LEASE_SECONDS = env.float("JOB_LEASE_SECONDS", 30)
JOB_TIME_LIMIT_SECONDS = env.int("JOB_TIME_LIMIT_SECONDS", 3600)
DAILY_HOUR = env.int("DAILY_HOUR", 7)

DEFAULT_FROM_EMAIL = env.str("MAIL_FROM", "Riskportal <riskportal@localhost>")
MAIL_RETRY_SECONDS = env.float("MAIL_RETRY_SECONDS", 15)
EMAIL_TIMEOUT = 30
if env.str("EMAIL_URL", ""):
    globals().update(env.email_url("EMAIL_URL"))
else:
    EMAIL_BACKEND = "riskportal.outbox.files.EmlBackend"
MAIL_DIR = DATA_DIR / "mail"

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "riskportal.api.authentication.BearerToken",
        "riskportal.api.authentication.PortalSession",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["riskportal.api.parsers.BoundedJSONParser"],
    "DEFAULT_PAGINATION_CLASS": "riskportal.api.pagination.Pages",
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
    "POSTPROCESSING_HOOKS": [],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"riskportal": {"level": env.str("LOG_LEVEL", "INFO")}},
}
