"""Data flows one way: no package imports a later one. Threads and memory are each one module's business."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "contourvec"
LOOSE = {"__init__", "__main__", "pipeline", "options", "result", "errors"}
PACKAGES = "_core geometry io skeleton extract ocr contours water elevation plans dem review scoring series cli"
ORDER = PACKAGES.split()
TREES = {file.relative_to(PACKAGE).as_posix(): ast.parse(file.read_text("utf-8")) for file in PACKAGE.rglob("*.py")}


def imports_of(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def importers_of(name):
    return {file for file, tree in TREES.items() if any(each.startswith(name) for each in imports_of(tree))}


def test_every_module_has_its_place():
    assert {file.split("/")[0].removesuffix(".py") for file in TREES} == LOOSE | set(ORDER)


@pytest.mark.parametrize("name", ORDER)
def test_no_earlier_package_imports_it(name):
    assert {file.split("/")[0] for file in importers_of(f"contourvec.{name}.")}.isdisjoint(ORDER[: ORDER.index(name)])


def test_only_the_pipeline_hands_memory_back():
    assert importers_of("contourvec._core.memory") == {"pipeline.py"}


def test_only_one_helper_starts_threads():
    assert importers_of("concurrent.futures.ThreadPoolExecutor") == {"_core/threads.py"}


def test_a_kernel_uses_nothing_from_another_file():
    """Numba's cache would not see it change."""
    kernels = 0
    for file, tree in TREES.items():
        imported = {each.rpartition(".")[2] for each in imports_of(tree) if each.startswith("contourvec.")}
        for node in ast.walk(tree):
            if {ast.unparse(each) for each in getattr(node, "decorator_list", [])} & {"kernel", "helper"}:
                used = {name.id for step in node.body for name in ast.walk(step) if isinstance(name, ast.Name)}
                assert used.isdisjoint(imported), f"{file}: {node.name}"
                kernels += 1
    assert kernels > 20
