"""Where scenarios come from: the samples, and the files of a folder, a zip or an upload."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from tnda_core.errors import Fault, InputError, refuse
from tnda_core.home import shipped
from tnda_core.roads.streets import STREETS_FILE
from tnda_core.scenario.fit import FIT_FILE
from tnda_core.scenario.geography import BOUNDARIES_FILE
from tnda_core.scenario.schema import TABLES
from tnda_core.scenario.settings_file import SETTINGS_FILE, read_settings
from tnda_core.tables.files import Archive, Folder, Source, zip_bytes
from tnda_core.tables.table import closest, did_you_mean

# A variant's folder holds only the files in which it differs from the folders before it.
_LAYERS = {
    "coquimbo": ("coquimbo",),
    "coquimbo-rail": ("coquimbo", "coquimbo-rail"),
    "coquimbo-scooter": ("coquimbo", "coquimbo-rail", "coquimbo-scooter"),
    "coquimbo-plan": ("coquimbo", "coquimbo-plan"),
    "coquimbo-week": ("coquimbo", "coquimbo-plan", "coquimbo-week"),
}


def sample_names() -> list[str]:
    return list(_LAYERS)


def sample_titles() -> dict[str, str]:
    """Each sample's name for people, by the name that loads it."""
    paths = {name: shipped("assets", "samples", name, SETTINGS_FILE) for name in _LAYERS}
    return {name: read_settings(path.read_bytes())[0].name for name, path in paths.items()}


def sample_files(name: str) -> Mapping[str, bytes]:
    files: dict[str, bytes] = {}
    for layer in _LAYERS[name]:
        own = Folder(shipped("assets", "samples", layer))
        files = {name: data for name, data in files.items() if f"{name}.gz" not in own} | dict(own)
    return files


def template_files() -> dict[str, bytes]:
    return dict(Folder(shipped("assets", "samples", "template")))


def template_zip() -> bytes:
    return zip_bytes(template_files())


ScenarioSource = Source | Mapping[str, bytes]

TODAY_FILE = "today.zip"
FIRST_FORMAT = {"links": 2, "today": 2, "boundaries": 3, "fit": 3}
"""Of the later parts. An older folder may hold files of their names that mean something else."""
_TABLE_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".txt", ".xlsx")
FILE_NAMES = {
    "settings": (SETTINGS_FILE,),
    **{part: tuple(part + suffix for suffix in _TABLE_SUFFIXES) for part in TABLES},
    "streets": ("roads.graphml", STREETS_FILE),
    "today": (TODAY_FILE,),
    "boundaries": (BOUNDARIES_FILE,),
    "fit": (FIT_FILE,),
}
"""The names that each part of a scenario may have. Of several, the first is read."""


@dataclass
class ScenarioFiles:
    """Some files, and which part of a scenario each is."""

    contents: Mapping[str, bytes]
    needs_settings: bool
    paths: dict[str, str] = field(default_factory=dict)
    """Where in `contents` each part is."""
    warnings: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """By the part that they concern."""

    def read(self, part: str) -> tuple[bytes, str]:
        """A part's bytes, and the name that messages give it."""
        return self.contents[self.paths[part]], PurePosixPath(self.paths[part]).name

    def keep_to_format(self, version: int) -> list[str]:
        """Forget the parts that a format does not have, and return their names."""
        for part in (later := parts_after(version)):
            self.warnings.pop(part, None)
        return [Path(self.paths.pop(part)).name for part in later if part in self.paths]


def parts_after(version: int) -> tuple[str, ...]:
    """The parts of a scenario that came with a later format than this."""
    return tuple(part for part, first in FIRST_FORMAT.items() if first > version)


def picked_files(contents: Mapping[str, bytes]) -> ScenarioFiles:
    """Files that were picked one by one, so that any that would not be read is refused.

    A key such as "trips/od.xlsx" says which part the file is. A bare name must say so itself.
    """
    files, faults = ScenarioFiles(contents, needs_settings=False), []
    parts = {name: part for part, names in FILE_NAMES.items() for name in names}
    for path in contents:
        part, _, name = path.rpartition("/")
        if part := part or parts.get(name.lower(), ""):
            if files.paths.setdefault(part, path) != path:
                problem = f"Two files give the {part}: this and {files.read(part)[1]}."
                faults.append(Fault(problem, "Remove one.", name))
        elif not name.lower().endswith(".zip"):
            remedy = (
                f"Name it as one of {', '.join(n[0] for n in FILE_NAMES.values())}, or remove it."
            )
            faults.append(Fault("The name does not say what the file is.", remedy, name))
        elif len(contents) > 1:
            problem = "A scenario zip is a whole scenario, and other files are given too."
            remedy = f"Remove it or them. If it is today's GTFS feed, name it {TODAY_FILE}."
            faults.append(Fault(problem, remedy, name))
        else:
            return find_files(contents)
    refuse(faults)
    return files


def find_files(source: ScenarioSource) -> ScenarioFiles:
    """The parts of a scenario among the files of a source, by their names."""
    contents = _contents(source)
    files = ScenarioFiles(contents, needs_settings=contents is not source)
    folder = _scenario_folder(contents)
    by_name = {
        PurePosixPath(path).name.lower(): path
        for path in contents
        if PurePosixPath(path).parent == folder
    }
    for part, names in FILE_NAMES.items():
        if found := [by_name.pop(name) for name in names if name in by_name]:
            files.paths[part] = found[0]
            files.warnings[part] += [f"{f} was not read, since {found[0]} is." for f in found[1:]]
    absent = {
        names[0].partition(".")[0]: part
        for part, names in FILE_NAMES.items()
        if part not in files.paths
    }
    for name, path in by_name.items():
        if meant := closest(name.partition(".")[0], absent):
            hint = f"If it should be, name it {FILE_NAMES[absent[meant]][0]}."
            files.warnings[absent[meant]].append(f"{path} was not read. {hint}")
    return files


def _contents(source: ScenarioSource) -> Mapping[str, bytes]:
    if isinstance(source, Mapping):
        zips = [name for name in source if name.lower().endswith(".zip")]
        return Archive(source[zips[0]], zips[0]) if len(source) == len(zips) == 1 else source
    if isinstance(source, bytes):
        return Archive(source)
    try:
        return _contents_at(source)
    except (OSError, RuntimeError) as error:
        problem = f"The scenario cannot be opened ({error})."
        raise InputError(Fault(problem, "Check the path, and that you may read it.")) from None


def _contents_at(source: str | os.PathLike[str]) -> Mapping[str, bytes]:
    path = Path(source).expanduser()
    if str(source) in sample_names() and not (path / SETTINGS_FILE).is_file():
        return sample_files(str(source))
    if path.is_dir():
        return Folder(path)
    if not path.is_file():
        remedy = (
            f"{did_you_mean(str(source), sample_names())}Give a scenario's folder or zip, "
            f"or one of the samples: {', '.join(sample_names())}."
        )
        raise InputError(Fault(f"There is no scenario at {str(source)!r}.", remedy))
    if path.name.lower() == SETTINGS_FILE:
        return Folder(path.parent)
    if path.name.lower().endswith(_TABLE_SUFFIXES):
        remedy = f"Give the folder or zip that holds {SETTINGS_FILE} and all the tables."
        raise InputError(Fault("This is one table, not a scenario.", remedy, path.name))
    return Archive(path)


def _scenario_folder(contents: Mapping[str, bytes]) -> PurePosixPath:
    """A zip is often of the folder, not of the files in it."""
    for names in (FILE_NAMES["settings"], FILE_NAMES["stops"], FILE_NAMES["trips"]):
        folders = {
            path.parent for path in map(PurePosixPath, contents) if path.name.lower() in names
        }
        depth = min((len(folder.parts) for folder in folders), default=0)
        outermost = sorted(folder for folder in folders if len(folder.parts) == depth)
        if len(outermost) > 1:
            problem = f"The archive holds several scenarios: {', '.join(map(str, outermost[:5]))}."
            raise InputError(Fault(problem, "Zip one at a time."))
        if outermost:
            return outermost[0]
    return PurePosixPath()
