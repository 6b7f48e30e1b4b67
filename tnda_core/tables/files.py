"""Reading files, archives and text in any encoding, and writing files whole or not at all."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath

from tnda_core import limits
from tnda_core.errors import Fault, InputError, TndaError

Source = str | os.PathLike[str] | bytes
"""A path, or the contents of a file."""

GZIP_MARK = b"\x1f\x8b"
_BZIP2_MARK = b"1AY&SY"
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


def source_name(source: Source, name: str = "") -> str:
    """What messages call the file."""
    return name or ("the uploaded file" if isinstance(source, bytes) else Path(source).name)


def read_bytes(source: Source, name: str = "") -> bytes:
    """The contents, if they are within the limit on a file's size."""
    name = source_name(source, name)
    if isinstance(source, bytes):
        limits.check_size(len(source), limits.MAX_FILE_BYTES, name)
        return source
    path = Path(source)
    try:
        limits.check_size(path.stat().st_size, limits.MAX_FILE_BYTES, name)
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        remedy = "Check the path, and close the file in any program that has it open."
        raise InputError(Fault(f"The file cannot be read ({reason}).", remedy, name)) from None


def decompress(data: bytes, name: str) -> bytes:
    """Undo gzip or bzip2. Anything else is returned as it is."""
    is_gzip = data.startswith(GZIP_MARK)
    if not is_gzip and not (data.startswith(b"BZh") and data[4:10] == _BZIP2_MARK):
        return data
    stream = gzip.open(io.BytesIO(data)) if is_gzip else bz2.open(io.BytesIO(data))  # noqa: SIM115
    chunks: list[bytes] = []
    try:
        while len(chunks) * limits.MEGABYTE <= limits.MAX_FILE_BYTES and (
            chunk := stream.read(limits.MEGABYTE)
        ):
            chunks.append(chunk)
    except _DAMAGE:
        raise _damaged(name) from None
    limits.check_size(sum(map(len, chunks)), limits.MAX_FILE_BYTES, name, "unpacks to a size")
    return b"".join(chunks)


class Archive(Mapping[str, bytes]):
    """The files of a zip by their path in it, without system litter, each unpacked on demand."""

    def __init__(self, source: Source, name: str = "") -> None:
        self.name = source_name(source, name)
        data = read_bytes(source, name)
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (*_DAMAGE, NotImplementedError):
            raise _damaged(self.name) from None
        members = self._zip.infolist()
        limits.check_count(len(members), limits.MAX_ARCHIVE_FILES, "files", self.name)
        # zipfile never yields more of a member than the size declared for it.
        unpacked = sum(member.file_size for member in members)
        limits.check_size(unpacked, limits.MAX_UNPACKED_BYTES, self.name, "unpacks to a size")
        self._members = {
            str(path): member
            for member in members
            if not member.filename.endswith(("/", "\\"))
            and not _is_litter(path := self._path_inside(member.filename))
        }

    def _path_inside(self, filename: str) -> PurePosixPath:
        path = PurePosixPath(filename.replace("\\", "/"))
        on_a_drive = any(PureWindowsPath(part).drive for part in path.parts)
        if path.is_absolute() or ".." in path.parts or on_a_drive or not path.parts:
            problem = f"The archive names a file outside its own folder: {filename!r}."
            raise InputError(Fault(problem, "Zip the files again.", self.name))
        return path

    def __getitem__(self, path: str) -> bytes:
        member = self._members[path]
        limits.check_size(member.file_size, limits.MAX_FILE_BYTES, path, "unpacks to a size")
        try:
            with self._zip.open(member) as stream:
                return stream.read(member.file_size)
        except _DAMAGE:
            raise _damaged(self.name) from None
        except RuntimeError:
            problem = f"{path} has a password, or is packed in a way that cannot be read."
            raise InputError(Fault(problem, "Unpack it and zip it again.", self.name)) from None

    def __contains__(self, path: object) -> bool:
        return path in self._members

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)


class Folder(Mapping[str, bytes]):
    """The files directly in a folder by name, each read on demand."""

    def __init__(self, path: Path) -> None:
        try:
            self._paths = {file.name: file for file in sorted(path.iterdir()) if file.is_file()}
        except OSError as error:
            problem = f"The folder cannot be read ({error.strerror})."
            raise InputError(Fault(problem, "Check that you may open it.", str(path))) from None

    def __getitem__(self, name: str) -> bytes:
        return read_bytes(self._paths[name])

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


def zip_bytes(files: Mapping[str, bytes]) -> bytes:
    """A zip that is the same whenever the files are."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            method = zipfile.ZIP_STORED if name.endswith(".gz") else zipfile.ZIP_DEFLATED
            archive.writestr(member, data, method, compresslevel=3)
    return buffer.getvalue()


def write_files(files: Mapping[Path, bytes]) -> None:
    """Write every file in full before any takes the place of an older one."""
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in files}
    try:
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path].write_bytes(data)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        for draft in filter(os.path.isfile, drafts.values()):
            draft.unlink()
        raise TndaError(f"{path} cannot be written ({error.strerror}).") from error


def _is_litter(path: PurePosixPath) -> bool:
    return "__MACOSX" in path.parts or path.name.startswith((".", "~$"))


def _damaged(name: str) -> InputError:
    problem = "The file is not an archive, or it is damaged or cut short."
    return InputError(Fault(problem, "Copy or pack it again.", name))


_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Statistical detectors confuse the Latin code pages on a few names. Alphabets tell them apart.
_LATIN_ALPHABETS = (
    ("cp1252", "áéíóúüñºª"),  # Spanish
    ("cp1252", "àâæçéèêëîïôœùûüÿ"),  # French, Dutch
    ("cp1252", "áâãàçéêíóôõúüºª"),  # Portuguese
    ("cp1252", "äöüßåæøé"),  # German, Nordic
    ("cp1252", "àèéìíïòóùúüç"),  # Italian, Catalan
    ("cp1250", "ąćęłńóśźż"),  # Polish
    ("cp1250", "áäčďéěíľňóôřšťúůýž"),  # Czech, Slovak
    ("cp1250", "áéíóöőúüű"),  # Hungarian
    ("cp1250", "čćđšž"),  # Croatian, Slovene
    ("cp1254", "çğıİöşüâ"),  # Turkish
    ("cp1252", "áðéíóúýþæö"),  # Icelandic
    ("cp1250", "ăâîşţ"),  # Romanian
    ("cp1257", "ąčęėįšųūžāēģīķļņ"),  # Lithuanian, Latvian
)
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950", "cp874")
# The everyday characters of each script. Korean comes first, since its range lies within GBK's.
_DOUBLE_BYTE = {
    "cp949": re.compile(rb"[\xb0-\xc8][\xa1-\xfe]"),
    "gbk": re.compile(rb"[\xb0-\xd7][\xa1-\xfe]"),
    "cp950": re.compile(rb"[\xa4-\xc6][@-~\xa1-\xfe]"),
}
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-~\x80-\xff]*")
_CAPITALISED = re.compile(rb"[\xc0-\xdf]?[\xe0-\xff]+")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WORDS_SAMPLED = 2000


def decode(data: bytes, name: str) -> tuple[str, list[str]]:
    """The text, with "\\n" for every line ending, and a warning if the encoding was inferred."""
    warnings: list[str] = []
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            problem = f"The text is not valid {encoding}."
            raise InputError(Fault(problem, "Save it again as UTF-8.", name, row)) from None
        text, warnings = _decode_mixed(data, name) or _decode_code_page(data, name)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        remedy = "Save it as UTF-8 text, or a table as CSV or .xlsx."
        raise InputError(Fault("The file is not text.", remedy, name))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), warnings


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the zero half of each plain character.
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_mixed(data: bytes, name: str) -> tuple[str, list[str]] | None:
    """UTF-8 into which a little Windows text was pasted."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(text) - len(text.encode("utf-8", "ignore").decode())
    if len(text) - len(text.encode("ascii", "ignore")) < 4 * strays:
        return None
    row = text.count("\n", 0, next(_STRAY_BYTE.finditer(text)).start()) + 1
    warning = f"{name}, row {row}: some text is not UTF-8 like the rest. Check its accents."
    mended = _STRAY_BYTE.sub(
        lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text
    )
    return mended, [warning]


def _decode_code_page(data: bytes, name: str) -> tuple[str, list[str]]:
    words: list[bytes] = []
    for line in data.splitlines():
        if not line.isascii():
            words += _FOREIGN_WORD.findall(line)
            if len(words) > _WORDS_SAMPLED:
                break
    encoding = _code_page(words[:_WORDS_SAMPLED])
    example = words[0][:30].decode(encoding, "replace")
    warning = (
        f"{name} is not UTF-8 and was read as Windows code page {encoding.removeprefix('cp')}. "
        f"If {example!r} looks wrong, save the file as UTF-8."
    )
    return data.decode(encoding, "replace"), [warning]


def _code_page(words: list[bytes]) -> str:
    sample = b" ".join(words)
    foreign = bytes(byte for byte in sample if byte >= 0x80)
    # In a Latin script, most letters of an accented word are still plain ones.
    if len(foreign) > 0.55 * sum(max(len(word), 4) for word in words):
        from charset_normalizer import from_bytes

        if re.fullmatch(rb"[\xe0-\xfa]+", foreign):  # Hebrew: 27 letters, and no capitals.
            return "cp1255"
        has_capitals = all(_CAPITALISED.fullmatch(word) for word in words)
        if not has_capitals and (encoding := _double_byte_page(sample, len(foreign))):
            return encoding
        scripts = ["cp1251", "cp1253"] if has_capitals else list(_OTHER_SCRIPTS)
        if (best := from_bytes(sample, cp_isolation=scripts, threshold=0.5).best()) is not None:
            return best.encoding

    def fit(language: tuple[str, str]) -> int:
        encoding, alphabet = language
        letters = set(alphabet + alphabet.upper())
        return sum(letter in letters for letter in foreign.decode(encoding, "replace"))

    return max(_LATIN_ALPHABETS, key=fit)[0]


def _double_byte_page(sample: bytes, foreign_bytes: int) -> str | None:
    """The code page in which most of the sample is everyday characters, if there is one."""
    rare = {
        encoding: sum(byte >= 0x80 for byte in everyday.sub(b"", sample))
        for encoding, everyday in _DOUBLE_BYTE.items()
        if "\ufffd" not in sample.decode(encoding, "replace")
    }
    best = min(rare, key=rare.__getitem__, default=None)
    return best if best and rare[best] <= foreign_bytes / 4 else None
