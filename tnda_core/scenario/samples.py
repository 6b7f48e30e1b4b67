"""The scenarios that ship with the product."""

from collections.abc import Mapping

from tnda_core.home import shipped
from tnda_core.scenario.files import Folder

# A variant's folder holds only the files in which it differs from the folders before it.
_LAYERS = {
    "coquimbo": ("coquimbo",),
    "coquimbo-rail": ("coquimbo", "coquimbo-rail"),
    "coquimbo-scooter": ("coquimbo", "coquimbo-rail", "coquimbo-scooter"),
}


def sample_names() -> list[str]:
    return list(_LAYERS)


def sample_files(name: str) -> Mapping[str, bytes]:
    files: dict[str, bytes] = {}
    for layer in _LAYERS[name]:
        files.update(Folder(shipped("assets", "samples", layer)))
    return files
