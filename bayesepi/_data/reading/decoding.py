"""From text in any encoding to UTF-8."""

import codecs
import io
from itertools import islice

from bayesepi._base.messages import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    notes, head = [], content[:2000]
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            encoding = _code_page(content)
            notes.append(
                f"The text is not UTF-8, and was read as {encoding}. If names look wrong, set encoding=."
            )
    try:
        content = content if encoding is None else content.decode(encoding).encode()
    except (UnicodeError, LookupError) as error:
        raise InputError(f"The file cannot be read as {encoding} ({error}). Set encoding=.") from None
    if b"\0" in content:
        raise InputError("The file has NUL bytes, so it is damaged, or is not text, a workbook or Parquet.")
    return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a"), notes


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    foreign = b"\n".join(
        islice(dict.fromkeys(line for line in io.BytesIO(content) if not line.isascii()), 500)
    )
    matches = list(from_bytes(foreign, cp_isolation=_CODE_PAGES))
    # A few accented names fit several code pages equally well, and then the commonest is the best guess.
    near = [
        name
        for match in matches
        if match.chaos <= matches[0].chaos + 0.02
        for name in match.could_be_from_charset
    ]
    return "cp1252" if not near or "cp1252" in near else matches[0].encoding
