"""Small images, for a logo."""

import io

from PIL import Image


def image(colour="teal", size=(60, 20), kind="PNG", **saved):
    Image.new("RGB", size, colour).save(written := io.BytesIO(), kind, **saved)
    return written.getvalue()
