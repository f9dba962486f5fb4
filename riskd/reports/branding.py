"""The user's title, logo and templates."""

import io
from dataclasses import dataclass
from pathlib import Path

from riskd.errors import InputError

LOGO_BOX = (200, 44)  # As shown, in CSS pixels.
LOGO_DENSITY = 3


@dataclass(frozen=True)
class Logo:
    png: bytes
    width: int
    height: int


@dataclass(frozen=True)
class Brand:
    title: str | None = None
    logo: Logo | None = None
    templates: Path | None = None


def load_logo(path: Path) -> Logo:
    """As a small PNG on white, which every mail client and the PDF can show."""
    from PIL import Image  # Only those with a logo need load it.

    try:
        with Image.open(path, formats=["PNG", "JPEG", "GIF", "WEBP"]) as image:
            picture = image.convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or "it is no PNG, JPEG, GIF or WebP image"
        raise InputError(f"report.logo: {path} cannot be used ({reason}). Give a PNG file.") from None
    scale = min(LOGO_BOX[0] / picture.width, LOGO_BOX[1] / picture.height, 1.0)
    width, height = (max(round(side * scale), 1) for side in picture.size)
    picture.thumbnail((width * LOGO_DENSITY, height * LOGO_DENSITY))
    content = io.BytesIO()
    Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB").save(content, "PNG")
    return Logo(content.getvalue(), width, height)
