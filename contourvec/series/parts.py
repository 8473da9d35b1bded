"""Finished sheets, kept in a hidden folder until their run ends, so that an interrupted run can go on."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from contourvec._core.text import cause_of
from contourvec._core.version import __version__
from contourvec.errors import ContourvecError
from contourvec.io.staging import write_whole
from contourvec.io.vector.features import plain_values
from contourvec.io.vector.layers import Layer
from contourvec.series.members import Member
from contourvec.series.tasks import Outcome


class Parts:
    """A part is two lines of JSON, the outcome and its layers. Unlike a pickle, that cannot carry code."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def store(self, member: Member, outcome: Outcome) -> None:
        facts = {name: getattr(outcome, name) for name in ("crs_wkt", "record", "summary", "bounds")}
        lines = ({"key": _key(member), "outcome": facts}, [_encode(layer) for layer in outcome.layers])
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ContourvecError(f"{self.folder}: cannot be written: {cause_of(error)}") from error
        text = "\n".join(json.dumps(line, default=lambda item: item.tolist()) for line in lines)
        write_whole(self._file(member), text.encode())

    def find(self, member: Member) -> Outcome | None:
        """The outcome without its layers, if this version has made it from this very sheet and these settings."""
        with suppress(OSError, ValueError, LookupError, TypeError), self._file(member).open("rb") as file:
            head = json.loads(file.readline())
            return Outcome(**head["outcome"]) if head["key"] == _key(member) else None
        return None

    def load(self, member: Member) -> Outcome:
        with suppress(OSError, ValueError, LookupError, TypeError, shapely.errors.ShapelyError):
            layers = json.loads(self._file(member).read_bytes().partition(b"\n")[2])
            if outcome := self.find(member):
                return replace(outcome, layers=[_decode(**layer) for layer in layers])
        self.remove([member])
        raise ContourvecError(f"{member.path}: what was kept of it in {self.folder} is damaged; run again")

    def remove(self, members: list[Member]) -> None:
        """Only these, since another run may be adding to the same output."""
        for member in members:
            self._file(member).unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()

    def _file(self, member: Member) -> Path:
        return self.folder / f"{hashlib.sha256(os.fsencode(member.name)).hexdigest()[:24]}.jsonl"


def _key(member: Member) -> str:
    return f"{__version__} {member.fingerprint}"


def _encode(layer: Layer) -> dict[str, Any]:
    return {
        "name": layer.name,
        "geometry_type": layer.geometry_type,
        "is_3d": layer.is_3d,
        "wkb": shapely.to_wkb(layer.geometries, hex=True).tolist(),
        "fields": {name: (values.dtype.str, plain_values(values)) for name, values in layer.fields.items()},
    }


def _decode(wkb: list[str], fields: dict[str, Any], **rest: Any) -> Layer:
    columns = {name: np.array(values, dtype) for name, (dtype, values) in fields.items()}
    return Layer(geometries=shapely.from_wkb(np.array(wkb, object)), fields=columns, **rest)
