"""XML as other programs write it: in any encoding, and with namespaces that they may not declare."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from contourvec._core.text import read_text
from contourvec.errors import ContourvecError


def read_xml(path: Path) -> Element:
    """Its root, with no prefix on any tag or attribute. Nothing that it refers to is fetched or expanded."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path))
    if "<!ENTITY" in text:
        raise ContourvecError(f"{path}: XML that declares entities is not read")
    tree, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, values: tree.start(_bare(tag), {_bare(k): v for k, v in values.items()})
    parser.EndElementHandler = lambda tag: tree.end(_bare(tag))
    parser.CharacterDataHandler = tree.data
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ContourvecError(f"{path}: its XML is damaged: {error}") from error
    return tree.close()


def _bare(name: str) -> str:
    return name.rpartition(":")[2]
