"""A scenario's street graph, kept as the GraphML that it came in."""

import gzip
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from tnda_core.scenario.files import GZIP_MARK, Source, decompress, read_bytes, source_name
from tnda_core.scenario.fingerprint import digest

STREETS_FILE = "roads.graphml.gz"


@dataclass(frozen=True, eq=False, repr=False)
class Streets:
    packed: bytes
    """Gzipped GraphML."""
    fingerprint: str
    name: str = STREETS_FILE

    @classmethod
    def read(cls, source: Source, name: str = "") -> Self:
        """From an OSMnx GraphML file, gzipped or not."""
        name = source_name(source, name)
        data = read_bytes(source, name)
        graphml = decompress(data, name)
        packed = data if data.startswith(GZIP_MARK) else gzip.compress(graphml, 6, mtime=0)
        return cls(packed, digest(graphml), name)

    @classmethod
    def from_graph(cls, graph: Any) -> Self:
        """From an OSMnx graph in memory."""
        import osmnx

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "roads.graphml")
            osmnx.save_graphml(graph, path)
            return cls.read(path)
