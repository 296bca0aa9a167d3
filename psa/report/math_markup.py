"""Writes a row of an equation as MathML for the page, or as Office Math (OMML) for Word.

Both are built as trees of elements, so a user's label can only ever be text.
"""

from xml.etree.ElementTree import Element, SubElement, tostring

from psa.dataset.numbers import printable
from psa.report.equations import MathRow

_MATHML_TAGS = {
    "text": "mtext",
    "symbol": "mi",
    "number": "mn",
    "operator": "mo",
    "fraction": "mfrac",
    "power": "msup",
    "subscript": "msub",
    "root": "msqrt",
}
_OMML_NAMESPACE = "http://schemas.openxmlformats.org/officeDocument/2006/math"
# The tag of each structure, and then the tag of each of its rows.
_OMML_TAGS = {
    "fraction": ("f", "num", "den"),
    "power": ("sSup", "e", "sup"),
    "subscript": ("sSub", "e", "sub"),
    "root": ("rad", "e"),
    "brackets": ("d", "e"),
}


def _with_fixed_spaces(text: str) -> str:
    """Both formats drop ordinary spaces at the ends of a text."""
    text = printable(text)
    if text.startswith(" "):
        text = "\xa0" + text[1:]
    return text[:-1] + "\xa0" if text.endswith(" ") else text


def _add_mathml(parent: Element, row: MathRow) -> None:
    for node in row:
        if node.kind == "brackets":
            group = SubElement(parent, "mrow")
            SubElement(group, "mo").text = node.text[0]
            _add_mathml(SubElement(group, "mrow"), node.rows[0])
            SubElement(group, "mo").text = node.text[1]
            continue
        element = SubElement(parent, _MATHML_TAGS[node.kind])
        element.text = _with_fixed_spaces(node.text)
        for inner in node.rows:
            _add_mathml(SubElement(element, "mrow"), inner)


def mathml(row: MathRow) -> str:
    root = Element("math", displaystyle="true")
    _add_mathml(root, row)
    return tostring(root, "unicode", short_empty_elements=False)


def _add_omml(parent: Element, row: MathRow) -> None:
    for node in row:
        if not node.rows:
            run = SubElement(parent, "m:r")
            if node.kind == "text":
                # Word would otherwise set each letter of a label as a variable.
                SubElement(SubElement(run, "m:rPr"), "m:nor")
            SubElement(run, "m:t").text = _with_fixed_spaces(node.text)
            continue
        tag, *row_tags = _OMML_TAGS[node.kind]
        element = SubElement(parent, f"m:{tag}")
        if node.kind == "brackets":
            properties = SubElement(element, "m:dPr")
            SubElement(properties, "m:begChr", {"m:val": node.text[0]})
            SubElement(properties, "m:endChr", {"m:val": node.text[1]})
        elif node.kind == "root":
            SubElement(SubElement(element, "m:radPr"), "m:degHide", {"m:val": "1"})
            SubElement(element, "m:deg")
        for row_tag, inner in zip(row_tags, node.rows, strict=True):
            _add_omml(SubElement(element, f"m:{row_tag}"), inner)


def omml(row: MathRow, display: bool) -> str:
    """With `display`, the equation has a line to itself and is aligned left. Otherwise it goes within a sentence."""
    root = Element("m:oMathPara" if display else "m:oMath", {"xmlns:m": _OMML_NAMESPACE})
    if display:
        SubElement(SubElement(root, "m:oMathParaPr"), "m:jc", {"m:val": "left"})
    _add_omml(SubElement(root, "m:oMath") if display else root, row)
    return tostring(root, "unicode")
