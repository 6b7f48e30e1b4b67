"""Users' text, kept plain wherever Streamlit would read it as Markdown."""

import re

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit makes emoji, icons, arrows and links of these even when they are escaped.
_REWRITTEN = re.compile(
    r":(?=[\w+/-]+:|//)|(?<=www)(?=\.)|(?<=\w)@(?=\w)|(?<!\S)(?:<(?=[-=])|-(?=[->])|[>~](?==))",
    re.IGNORECASE,
)
_WORD_JOINER = "\u2060"


def plain(text: object) -> str:
    """Escape text for labels, captions, headings, messages, help, metrics, pills and radios.

    Select boxes, data frames, charts and `st.text` show text as it is, and need no escaping.
    """
    one_line = " ".join(str(text).split())
    return _PUNCTUATION.sub(r"\\\g<0>", _REWRITTEN.sub(rf"\g<0>{_WORD_JOINER}", one_line))


def bullets(lines: list[str] | tuple[str, ...]) -> str:
    """One line as it is, or several as a Markdown list."""
    if len(lines) == 1:
        return plain(lines[0])
    return "\n".join(f"- {plain(line)}" for line in lines)


def joined(*parts: str) -> str:
    """The parts that are not blank, on one line."""
    return " · ".join(filter(None, parts))
