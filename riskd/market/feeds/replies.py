"""Reading a web server's reply: prices, nothing, or an error in disguise."""

import codecs
import html
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from riskd.errors import InputError
from riskd.market.files.archives import GZIP, XLS, ZIP
from riskd.market.files.options import ReadOptions
from riskd.market.files.prices import NoPrices, PriceFile, read_prices

UNNAMED = "unnamed-reply"  # The reader names a lone instrument after its file.
OPENING_BYTES = 2**16
GIST_LENGTH = 200
ARCHIVES = (ZIP[0], XLS, GZIP)
# By content, since servers label CSV as text/html. A CSV header may itself be <TICKER>,<DATE>.
KINDS = {
    "an HTML page": re.compile(
        r"(?:<\?xml[^>]*>\s*)?<(?:!doctype html|!--|(?:html|head|body|title|meta|script|div|h1|p|br?)[\s/>])", re.I
    ),
    "XML": re.compile(r"<\?xml|<(\w+)[^>]*>.*</\1>", re.DOTALL),
    "JSON": re.compile(r'\{\s*["}]|\[\s*[]["{\d]'),
}
MARKUP = re.compile(r"<(script|style)\b.*?(?:</\1>|$)|<[^<>]*>", re.IGNORECASE | re.DOTALL)


def read_reply(content: bytes, options: ReadOptions, hide: Callable[[str], str]) -> PriceFile | None:
    """None if the reply is empty, or is a header with no price."""
    text = _opening(content)
    if text == "" and len(content) <= OPENING_BYTES:
        return None
    if text and _kind(text):
        raise _not_prices(content, hide)
    with tempfile.TemporaryDirectory(prefix="riskd-") as folder:
        path = Path(folder, UNNAMED)
        path.write_bytes(content)
        try:
            file = read_prices(path, options)
        except NoPrices:
            return None
        except InputError as error:
            if text and not _is_table(text):
                raise _not_prices(content, hide) from None
            problem = str(error).removeprefix(str(path)).lstrip(":, ").replace(str(path), "the reply")
            raise InputError(f"the reply cannot be read: {problem}") from None
    if any(symbol == UNNAMED for symbol, _ in file.prices):
        raise InputError("the reply holds one instrument and does not name it. Set `symbol`.")
    return file


def gist(content: bytes, hide: Callable[[str], str]) -> str:
    """What a body that is not prices says, short and on one line. Empty if it says nothing."""
    if not (text := _opening(content)):
        return ""
    kind = _kind(text) or "the text"
    words = html.unescape(MARKUP.sub(" ", text)) if text.startswith("<") else text
    line = hide(" ".join("".join(c if c.isprintable() else " " for c in words).split())[: 10 * GIST_LENGTH])
    return f'{kind} "{line[:GIST_LENGTH]}{"..." if len(line) > GIST_LENGTH else ""}"' if line else kind


def ends_inside_a_row(content: bytes) -> bool:
    text = _opening(content)
    if not text or _kind(text) or not _is_table(text):
        return False
    return not content.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _not_prices(content: bytes, hide: Callable[[str], str]) -> InputError:
    return InputError(
        f"the server sent {gist(content, hide)} instead of prices. Check that `url` gives CSV, and the key is valid."
    )


def _opening(content: bytes) -> str | None:
    """The beginning, as text that is good enough to quote. None for a spreadsheet or an archive."""
    if content.startswith(ARCHIVES):
        return None
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content[:OPENING_BYTES].decode("utf-16" if utf16 else "utf-8-sig", errors="replace").strip()


def _kind(text: str) -> str | None:
    return next((kind for kind, pattern in KINDS.items() if pattern.match(text)), None)


def _is_table(text: str) -> bool:
    return sum(bool(re.search("[,;\t|]", line)) for line in text.splitlines()) > 1
