"""A report whose templates are filled. Its charts and its PDF take far longer, and are made when first asked for."""

import base64
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from riskd.reports.pdf import to_pdf

SEAL = "<!-- riskd {} -->\n"


def link(picture: str) -> str:
    """By Content-ID, as mail refers to it."""
    return f"cid:{picture}@riskd"


def embedded(image: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(image).decode()}"


@dataclass(frozen=True)
class Rendered:
    """Each of the HTML texts has a `link` for each picture."""

    subject: str
    name: str  # Of the attachments, without an ending.
    page_html: str
    paper_html: str
    paper_css: str
    mail_html: str
    mail_text: str
    draw: Callable[[], Mapping[str, bytes]]  # The pictures, by name.
    drawn_from: str  # It differs whenever they would.
    csv: bytes | None = None
    actions: Sequence[str] = ()  # What needs action.

    @cached_property
    def page(self) -> bytes:
        """It stands alone, with its pictures inside it."""
        body = f"{self._with_pictures(self.page_html)}\n".encode()
        return body + self._seal(body)

    @cached_property
    def pdf(self) -> bytes:
        return to_pdf(self._with_pictures(self.paper_html), self.paper_css, self.subject)

    @property
    def images(self) -> dict[str, bytes]:
        """Those of the mail, by Content-ID."""
        used = (name for name in self._pictures if f'"{link(name)}"' in self.mail_html)
        return {link(name).removeprefix("cid:"): self._pictures[name] for name in used}

    def has_page(self, written: bytes) -> bool:
        """Whether that is this report's page, unaltered. Nothing is drawn to find out."""
        return written.endswith(self._seal(written[: -len(self._seal(b""))]))

    @cached_property
    def _pictures(self) -> Mapping[str, bytes]:
        return self.draw()

    def _with_pictures(self, html: str) -> str:
        for name, image in self._pictures.items():
            html = html.replace(link(name), embedded(image))
        return html

    def _seal(self, body: bytes) -> bytes:
        return SEAL.format(hashlib.sha256(f"{self.page_html}{self.drawn_from}".encode() + body).hexdigest()).encode()
