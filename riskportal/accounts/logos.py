"""An institution's logo: checked, written afresh as a PNG, and kept for its reports."""

import io
import warnings

from django.db import transaction
from django.utils.translation import gettext_lazy as _
from PIL import Image, ImageFile, ImageOps

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import lock
from riskportal.accounts.models import Action, Institution, Logo, Role
from riskportal.common.problems import Refusal, problem
from riskportal.infra import storage

MOST_MEGABYTES, MOST_MEGAPIXELS = 5, 25
MOST_BYTES = MOST_MEGABYTES * 2**20
STORED_SIZE = 900, 300  # pixels, at most: about 500 to the inch as it is printed
FIELD = "logo"


def logo_of(institution: Institution) -> Logo | None:
    latest = Logo.objects.filter(institution=institution).first()
    return latest if latest and latest.image_path else None


def image_of(logo: Logo) -> bytes:
    return storage.fetch(logo.image_path, logo.image_hash)


@transaction.atomic
def set_logo(*, actor: Actor, content: bytes | None) -> Logo | None:
    """Give the next drafts this logo, or none. Reports already issued keep theirs."""
    actor.require(Role.ADMINISTRATOR)
    image = None if content is None else as_png(content)
    lock(institution := actor.institution)
    before = logo_of(institution)
    if image == (before and readable_image(before)):
        return before
    path, sha256 = storage.store(f"{institution.id}/logos", ".png", image) if image else ("", "")
    Logo.objects.create(institution=institution, image_path=path, image_hash=sha256)
    audit.record(
        actor,
        Action.INSTITUTION_CHANGED,
        institution,
        before={FIELD: before.image_hash[:8] if before else ""},
        after={FIELD: sha256[:8]},
    )
    return logo_of(institution)


def readable_image(logo: Logo) -> bytes:
    """Its image, or nothing if that was lost, so that it can be uploaded again."""
    try:
        return image_of(logo)
    except (storage.DamagedFile, FileNotFoundError):
        return b""


def as_png(content: bytes) -> bytes:
    """Only the pixels of a PNG or JPEG, upright and no larger than a report needs."""
    text = _("The logo may have up to %(size)s MB and %(pixels)s million pixels. Make it smaller.")
    too_large = problem("too_large", text, field=FIELD, size=MOST_MEGABYTES, pixels=MOST_MEGAPIXELS)
    if len(content) > MOST_BYTES:
        raise Refusal(too_large)
    ImageFile.LOAD_TRUNCATED_IMAGES = False  # importing WeasyPrint turns it on
    try:
        with warnings.catch_warnings(action="ignore"):  # its own, on size and on odd metadata
            image: Image.Image = Image.open(io.BytesIO(content), formats=("PNG", "JPEG"))
            if image.width * image.height > MOST_MEGAPIXELS * 10**6:
                raise Refusal(too_large)
            image = ImageOps.exif_transpose(image)
            if image.mode == "I;16":  # converting would clip it to white
                image = image.point(lambda level: level / 256)
            image = image.convert("RGBA")
    except Image.DecompressionBombError:
        raise Refusal(too_large) from None
    except (OSError, SyntaxError, ValueError):
        text = _("The logo must be a whole PNG or JPEG image. Save it as one, and try again.")
        raise Refusal(problem("not_an_image", text, field=FIELD)) from None
    image.thumbnail(STORED_SIZE, Image.Resampling.LANCZOS)
    Image.frombytes("RGBA", image.size, image.tobytes()).save(written := io.BytesIO(), "PNG")
    return written.getvalue()
