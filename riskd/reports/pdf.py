"""HTML to PDF. The only module that knows the renderer, which needs no system library and fetches nothing."""

import logging
from pathlib import Path

import fullbleed
import matplotlib

log = logging.getLogger(__name__)

FONTS = [str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"DejaVuSans{face}.ttf")) for face in ("", "-Bold")]


def to_pdf(html: str, css: str, title: str) -> bytes:
    engine = fullbleed.PdfEngine(font_files=FONTS, document_title=title, document_lang="en")
    pdf, missing = engine.render_pdf_with_glyph_report(html, css)
    if missing:
        # The renderer would drop them without a trace, and two names could then look alike.
        codes = {glyph["codepoint"]: f"[U+{glyph['codepoint']:04X}]" for glyph in missing}
        log.warning("The PDF's font lacks %s, so the PDF shows code points there.", "".join(map(chr, codes)))
        pdf = engine.render_pdf(html.translate(codes), css)
    return bytes(pdf)
