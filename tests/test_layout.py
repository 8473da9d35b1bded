"""Data flows one way: no package imports a later one."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "contourvec"
STAGES = """
    version errors arrays text progress kernels resources convolution inference masks layers places dxf inline_features
    georef digests vectors options sheet export thinning ink graph contours lettering elevation plans scoring
    terrain review settling topography result polylines figures pipeline heights series rehearsal cli __init__ __main__
"""
ORDER = STAGES.split()
EXCEPTIONS = {("options", "export")}  # saved settings are written as safely as layers are


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_package_has_its_place():
    assert {file.relative_to(PACKAGE).parts[0].removesuffix(".py") for file in PACKAGE.rglob("*.py")} == set(ORDER)


@pytest.mark.parametrize("name", ORDER)
def test_it_imports_nothing_later(name):
    files = [*PACKAGE.glob(f"{name}.py"), *PACKAGE.glob(f"{name}/*.py")]
    used = {each.split(".")[1] for file in files for each in imports_of(file) if each.startswith("contourvec.")}
    assert {
        other for other in used if ORDER.index(other) > ORDER.index(name) and (name, other) not in EXCEPTIONS
    } == set()
