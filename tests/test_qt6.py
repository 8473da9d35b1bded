"""QGIS 4 runs on PyQt6, which has moved classes and dropped short names. The plugin's are looked up in the real one."""

import ast
import importlib
from pathlib import Path

import pytest

from tests.programs import missing

PLUGIN = Path(__file__).parents[1] / "qgis_plugin" / "contourvec_qgis"
QT = "qgis.PyQt"
ONLY_IN_QT5 = {"exec_", "print_", "globalPos", "setMargin", "indexIn"}  # methods, whose class is not known here


@pytest.fixture(scope="module", autouse=True)
def qt6():
    pytest.importorskip("PyQt6", reason="needs the extra lint")
    try:
        importlib.import_module("PyQt6.QtWidgets")
    except ImportError as error:
        missing(f"PyQt6 needs Debian's libegl1 and libgl1 ({error})")


def qt_names(source: str) -> set[str]:
    """Every dotted name that starts in Qt, also by way of an alias. An import that is only a fallback is left out."""
    tree, roots = ast.parse(source), {}
    fallbacks = {step for node in ast.walk(tree) if isinstance(node, ast.ExceptHandler) for step in node.body}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(QT) and node not in fallbacks:
            roots |= {each.asname or each.name: f"{node.module}.{each.name}" for each in node.names}

    def dotted(node):
        if isinstance(node, ast.Attribute):
            return (start := dotted(node.value)) and f"{start}.{node.attr}"
        return roots.get(node.id) if isinstance(node, ast.Name) else None

    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name) and dotted(node.value):
            roots[node.targets[0].id] = dotted(node.value)
    methods = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)} & ONLY_IN_QT5
    names = {*roots.values(), *filter(None, map(dotted, ast.walk(tree)))}
    return names | {f"{QT}.QtCore.QObject.{name}" for name in methods}


def is_in_qt6(name: str) -> bool:
    module, *path = name.removeprefix(f"{QT}.").split(".")
    found = importlib.import_module(f"PyQt6.{module}")
    for part in path:
        found = getattr(found, part, None)
    return found is not None


def test_every_qt_name_of_the_plugin_is_in_pyqt6():
    names = {name for file in PLUGIN.glob("*.py") for name in qt_names(file.read_text())}
    assert f"{QT}.QtCore.Qt.Key.Key_Down" in names and len(names) > 40
    assert [name for name in sorted(names) if not is_in_qt6(name)] == []
    assert "supportsQt6=True" in (PLUGIN / "metadata.txt").read_text().splitlines()


@pytest.mark.parametrize(
    "source",
    [
        f"from {QT}.QtWidgets import QUndoCommand",
        f"from {QT}.QtCore import Qt\nheld = Qt\nheld.LeftButton",
        "dialog.exec_()",
    ],
)
def test_names_of_qt5_are_caught(source):
    assert not all(map(is_in_qt6, qt_names(source)))
