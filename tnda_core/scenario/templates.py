"""Example files to fill in. Together they are a small scenario that loads."""

from tnda_core.home import shipped
from tnda_core.scenario.files import Folder, zip_bytes


def template_files() -> dict[str, bytes]:
    return dict(Folder(shipped("assets", "samples", "template")))


def template_zip() -> bytes:
    return zip_bytes(template_files())
