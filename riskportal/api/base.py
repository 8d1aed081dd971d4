"""What every resource shares: the institution's scope, strict input and idempotent POSTs."""

import re
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from datetime import datetime
from typing import Any, ClassVar, cast

import django_filters
from django.core.exceptions import PermissionDenied
from django.core.validators import MaxLengthValidator
from django.db.models import Manager, QuerySet
from django.http import QueryDict
from django.utils import timezone
from django.utils.translation import gettext as _
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework import mixins, serializers
from rest_framework.exceptions import ParseError
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.permissions import SAFE_METHODS
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse
from rest_framework.serializers import Serializer
from rest_framework.viewsets import GenericViewSet

from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import locked
from riskportal.accounts.models import Owned, Role
from riskportal.analyses.core.parsing import MOST_UNKNOWN_NAMED
from riskportal.api.preconditions import conditional, tag_of

# Timestamps keep the installation's zone, so that no administrator's choice changes what programs
# read. REST framework would follow the active zone, and has no setting for this.
serializers.DateTimeField.default_timezone = staticmethod(timezone.get_default_timezone)  # type: ignore[method-assign,assignment]

_LIKE_JSON = re.compile(r'\s*([\[{"]|(\d+|null)$)')

# In 0.1.0 these did their work whatever came with the request, so programs may send them keys.
_IGNORE_A_BODY = ("cancel", "withdraw")


def refuse_unknown(given: Iterable[str], known: list[str]) -> None:
    if unknown := [key for key in given if key not in known][:MOST_UNKNOWN_NAMED]:
        message = _("Unknown key. Choose among: %(names)s.") % {"names": ", ".join(known)}
        raise serializers.ValidationError({key: [message] for key in unknown}, "unknown_key")


def refuse_many(given: Any, most: int) -> None:
    if isinstance(given, list | dict) and len(given) > most:
        message = _("Give at most %(most)s.") % {"most": most}
        raise serializers.ValidationError(message, "max_length")


def refuse_both(given: Mapping[str, Any], name: str, other: str) -> None:
    if given.get(name) and given.get(other):
        message = _("Give either %(name)s or %(other)s, not both.") % {"name": name, "other": other}
        raise serializers.ValidationError({other: message}, "conflicting_keys")


class TextList(serializers.JSONField):
    """A list of texts. A multipart request writes it as JSON, or repeats its key for each."""

    def get_value(self, dictionary: Any) -> Any:
        is_form = isinstance(dictionary, QueryDict)
        parts = dictionary.getlist(self.field_name) if is_form else []
        is_json = len(parts) == 1 and _LIKE_JSON.match(str(parts[0]))
        return parts if any(parts) and not is_json else super().get_value(dictionary)


_LISTS = TextList | serializers.ListField | serializers.ManyRelatedField


class Input(Serializer[Any]):
    """A request's body. It refuses an unknown key, since ignoring one could change a figure."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            refuse_unknown(data, list(self.fields))
        if isinstance(data, QueryDict):
            self._refuse_repeated(data)
        return super().to_internal_value(data)

    def _refuse_repeated(self, form: QueryDict) -> None:
        """Of a key that a form repeats, such as a second file, only the last would be read."""
        for key, values in form.lists():
            is_list = isinstance(self.fields[key], _LISTS)
            if not is_list and any(each != values[0] for each in values):
                raise serializers.ValidationError({key: [_("Give it only once.")]}, "repeated_key")


class OwnId(serializers.PrimaryKeyRelatedField[Any]):
    """The id of a row of the caller's institution. Another's is treated as not existing."""

    def __init__(self, model: type[Owned], **kwargs: Any) -> None:
        rows = model._default_manager.all()
        super().__init__(queryset=rows, pk_field=serializers.UUIDField(), **kwargs)

    def get_queryset(self) -> QuerySet[Any]:
        assert self.queryset is not None
        return cast(Actor, self.context["request"].auth).own(self.queryset.model)


class OwnIds(serializers.ManyRelatedField):
    """A bounded list of such ids. They are counted first, since each takes a query."""

    def __init__(self, model: type[Owned], most: int, **kwargs: Any) -> None:
        self.most = most
        super().__init__(child_relation=OwnId(model), **kwargs)
        self.validators.append(MaxLengthValidator(most))  # for the OpenAPI document

    def to_internal_value(self, data: Any) -> Any:
        refuse_many(data, self.most)
        return super().to_internal_value(data)


class Few(serializers.ListField):
    """A bounded list, whose items are counted before they are read."""

    def to_internal_value(self, data: Any) -> Any:
        refuse_many(data, self.max_length or 0)
        return super().to_internal_value(data)

    def to_representation(self, value: Any) -> Any:
        rows = list(value.all()) if isinstance(value, Manager) else value
        return super().to_representation(rows)


class CreatedFilter(django_filters.FilterSet):
    """For rows about a date, which may be long before the day on which they were stored."""

    created_since = django_filters.IsoDateTimeFilter(
        "created_at", "gte", help_text="A time, or a date. To miss none, follow `events`."
    )


class AlwaysJson(DefaultContentNegotiation):
    """Picks JSON whatever is accepted, so that a client that asks for a PDF can read errors."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type


def _is_same(given: Any, current: Any) -> bool:
    """Whether two JSON values are equal. A client may write a timestamp in its own way."""
    with suppress(TypeError, ValueError):
        return datetime.fromisoformat(given) == datetime.fromisoformat(current)
    return tag_of({"": given}) == tag_of({"": current})


class Resource(mixins.ListModelMixin, mixins.RetrieveModelMixin, GenericViewSet[Any]):
    content_negotiation_class = AlwaysJson
    lookup_value_regex = "[0-9a-fA-F-]{36}"
    metadata_class = None
    reading_role: ClassVar[Role] = Role.VIEWER
    writing_role: ClassVar[Role] = Role.ANALYST
    tagged_keys: ClassVar[tuple[str, ...]] = ()  # what its ETag covers, if not every key

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name in {"partial_update", "destroy"} & vars(cls).keys():
            setattr(cls, name, conditional(vars(cls)[name]))

    def locking(self, subject: Any) -> AbstractContextManager[None]:
        """The transaction in which a conditional write runs."""
        return locked(self.actor, subject)

    def tag(self, body: Mapping[str, Any]) -> str:
        keys = self.tagged_keys or cast(Serializer[Any], self.get_serializer()).fields
        return tag_of({key: body.get(key) for key in map(str, keys)})

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        is_read = self.action in ("retrieve", "partial_update", "comments")
        if is_read and isinstance(response, Response) and response.status_code < 300:
            response["ETag"] = self.tag(response.data)
        return super().finalize_response(request, response, *args, **kwargs)

    @property
    def actor(self) -> Actor:
        return cast(Actor, self.request.auth)

    def check_permissions(self, request: Request) -> None:
        super().check_permissions(request)
        is_read = request.method in SAFE_METHODS
        self.actor.require(self.reading_role if is_read else self.writing_role)
        if not is_read and self.actor.token and self.actor.token.read_only:
            raise PermissionDenied(_("This token is read-only."))

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        """Refuses a PATCH whose body was lost, and a body that the action would not read."""
        super().initial(request, *args, **kwargs)
        if self.action == "partial_update" and request.stream is None:
            raise ParseError(_("The request has no body. Send the keys to change."), "empty_body")
        is_checked = request.method == "POST" and self.action not in _IGNORE_A_BODY
        if is_checked and request.stream and self._takes_no_body() and request.data:
            raise ParseError(_("This action takes no keys. Send no body."), "unexpected_body")

    def _takes_no_body(self) -> bool:
        """Whether the action is described with `request=None`."""
        described = getattr(getattr(self, "post", None), "kwargs", {}).get("schema")
        if described is None:
            return False
        schema = described()
        schema.view, schema.method = self, "POST"
        return schema.get_request_serializer() is None

    def get_queryset(self) -> QuerySet[Any]:
        everything = super().get_queryset()
        if getattr(self, "swagger_fake_view", False):
            return everything.none()
        return everything.filter(institution=self.actor.institution)

    def paginate_queryset(self, queryset: Any) -> Any:
        """Pages a list, and refuses an unknown filter, which would seem to match everything."""
        filterset = DjangoFilterBackend().get_filterset_class(self, queryset)
        known = ["page", "page_size", *(filterset.base_filters if filterset else [])]
        refuse_unknown(self.request.query_params, known)
        return super().paginate_queryset(queryset)

    def read(
        self, form: type[Serializer[Any]], query: Any = None, partial: bool = False
    ) -> dict[str, Any]:
        """Validates the request's body, or else the query that is given."""
        data = self.request.data if query is None else query
        given = form(data=data, context={"request": self.request}, partial=partial)
        given.is_valid(raise_exception=True)
        if self.action == "partial_update" and query is None:
            self._refuse_read_only(given, data)
        return dict(given.validated_data)

    def _refuse_read_only(self, form: Serializer[Any], data: Mapping[str, Any]) -> None:
        """A PATCH may send back what it read, but cannot change a key that is only read."""
        fixed = [key for key in data if form.fields[key].read_only]
        now = self.get_serializer(self.get_object()).data if fixed else {}
        if changed := [key for key in fixed if not _is_same(data[key], now.get(key))]:
            message = _("This key cannot be changed. Leave it out.")
            raise serializers.ValidationError({key: [message] for key in changed}, "read_only")

    def answer(self, subject: Owned, status: int = 200) -> Response:
        body = self.get_serializer(self.get_queryset().get(pk=subject.pk)).data
        location = reverse(f"api:{self.basename}-detail", [subject.pk], request=self.request)
        return Response(body, status, headers={"Location": location} if status > 200 else {})
