"""Where layers go: a file, or a table in PostGIS."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from rasterio.crs import CRS

from contourvec.errors import OptionError
from contourvec.io.vector import record
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.writing import check_output, read_runs, write_layers, write_runs


@dataclass(frozen=True)
class Destination:
    place: str | os.PathLike[str] = field(repr=False)  # A URL may hold a password.
    table: str | None = None
    overwrite: bool = False
    append: bool = False

    def __post_init__(self) -> None:
        if self.overwrite and self.append:
            raise OptionError("--overwrite and --append exclude each other")
        if self.is_database and not self.table:
            raise OptionError("a PostgreSQL output needs --table")
        if not self.is_database and ("://" in str(self.place) or str(self.place).upper().startswith("PG:")):
            raise OptionError("the output must be a file or a postgresql:// URL")
        if not self.is_database and self.table:
            raise OptionError("--table is only for a postgresql:// output")

    @property
    def is_database(self) -> bool:
        return str(self.place).startswith(("postgresql://", "postgres://"))

    @property
    def is_editable(self) -> bool:
        """Whether what it holds can be read back and changed in place."""
        return not self.is_database and not str(self.place).lower().endswith(".dxf")

    def __str__(self) -> str:
        return f"table {self.table}" if self.is_database else os.fspath(self.place)

    def check(self, names: Sequence[str]) -> None:
        """Raise before the work what writing layers of these `names` would raise after it."""
        if self.table:
            from contourvec.io.vector.postgis import check_postgis

            check_postgis(str(self.place), names, table=self.table, overwrite=self.overwrite, append=self.append)
        else:
            check_output(self.place, names=names, overwrite=self.overwrite, append=self.append)

    def runs(self) -> list[record.Run]:
        """What went into the output that is there already."""
        if self.table:
            from contourvec.io.vector.postgis import read_postgis_runs

            return read_postgis_runs(str(self.place), table=self.table)
        return read_runs(self.place)

    def write(self, layers: list[Layer], crs: CRS | None, run: record.Run) -> None:
        """Write one sheet's layers, the main one first. A layer read from this very file is edited in place."""
        if self.table:
            self.write_runs([(layer, crs) for layer in layers], [run], [layer.name for layer in layers])
        else:
            write_layers(layers, crs, self.place, overwrite=self.overwrite, append=self.append, metadata=run)

    def write_runs(
        self, layers: Iterable[tuple[Layer, CRS | None]], runs: list[record.Run], names: Sequence[str]
    ) -> None:
        """Write a stream of many sheets' layers, all or nothing. Those of one name become one."""
        how = {"overwrite": self.overwrite, "append": self.append}
        if self.table:
            from contourvec.io.vector.postgis import write_postgis_runs

            write_postgis_runs(layers, runs, str(self.place), table=self.table, names=names, **how)
        else:
            write_runs(layers, runs, self.place, names=names, **how)
