"""A script, and the only code that knows the PDF renderer, which needs no system library and fetches nothing.

It reads a job as JSON. It writes a line of the characters that its fonts lack, as JSON, and then the PDF.
"""

import json
import sys

import fullbleed


def main() -> None:
    job = json.load(sys.stdin.buffer)
    engine = fullbleed.PdfEngine(font_files=job["fonts"], document_title=job["title"], document_lang="en")
    pdf, missing = engine.render_pdf_with_glyph_report(job["html"], job["css"])
    # The renderer would drop them without a trace, and two names could then look alike.
    if codes := {glyph["codepoint"]: f"[U+{glyph['codepoint']:04X}]" for glyph in missing}:
        pdf = engine.render_pdf(job["html"].translate(codes), job["css"])
    sys.stdout.buffer.write(json.dumps("".join(map(chr, codes))).encode() + b"\n" + bytes(pdf))


if __name__ == "__main__":
    main()
