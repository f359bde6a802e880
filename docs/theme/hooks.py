"""Typeset the formulas at build time, so the manual needs no network."""

import html
import re

from latex2mathml.converter import convert

INLINE = re.compile(r'<span class="arithmatex">\\\((.*?)\\\)</span>', re.DOTALL)
DISPLAY = re.compile(r'<div class="arithmatex">\\\[(.*?)\\\]</div>', re.DOTALL)


def on_page_content(content, **_):
    content = INLINE.sub(lambda match: _mathml(match[1], "inline"), content)
    return DISPLAY.sub(lambda match: _mathml(match[1], "block"), content)


def _mathml(latex, display):
    mathml = convert(html.unescape(latex), display=display)
    if unknown := re.search(r"\\[a-zA-Z]+", mathml):
        raise ValueError(f"cannot typeset {unknown[0]} in {latex}")
    # Browsers space these unlike TeX.
    mathml = re.sub(
        r"<mo([^>]*)>(&#x0007C;|&#x0002F;)<", r'<mo\1 lspace="0" rspace="0">\2<', mathml
    )
    return mathml.replace("<mi>log</mi>", '<mo lspace="0.17em" rspace="0.17em">log</mo>')
