"""Text in any encoding as UTF-8."""

import codecs
import io
import re
from itertools import islice

from ..errors import InputError
from ..notes import Note

START_BYTES = 4096  # that tell text from other data
SAMPLE_LINES = 200  # with letters outside ASCII
UTF16_ZERO_SHARE = 0.25  # of the bytes; Latin text in UTF-16 has a half
VALID_PER_STRAY = 5  # letters of valid UTF-8 for each bad byte, in text that is UTF-8 after all
COMMON_HANGUL_SHARE = 0.6  # of the letters, in Korean text
COMMON_HANZI_SHARE = 0.8  # of the letters, in Chinese text
_COMMON_HANZI = range(0xB0, 0xD8)  # the first bytes of GB 2312's level 1
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DOUBLE_BYTE = ("cp949", "euc_kr", "johab", "big5", "cp950", "big5hkscs", "euc_j", "shift_j", "cp932", "gb")
_COMMON_HANGUL = frozenset(
    "가각간감강개거건격결경계고공과관광교구국군권균그금기나날남내년농는다단달당대더도동드등라량력로료류률르를리마만말매면명모목무문물미민바박반발방배백번별보복본부북분비"
    "사산상생서석선성세소손수순시식신실아안액야약양어업에여역연영예오온외요용우운울원월위유율은을음의이익인일입자장재적전점정제조종주중지진짜차천청체총출충코타터통트판평포표품하한합항해행현호화환황회"
)


def _east_asian(lines: bytes, guess: str) -> str:
    """Korean and Chinese share their bytes, and a short text leaves the detector little. Common letters tell."""
    korean = re.findall(r"[^\x00-\x7f]", lines.decode("cp949", "replace"))
    chinese = re.findall(r"[^\x00-\x7f]", lines.decode("gb2312", "replace"))
    if "\ufffd" not in korean and sum(letter in _COMMON_HANGUL for letter in korean) > COMMON_HANGUL_SHARE * len(
        korean
    ):
        return "cp949"
    is_common = [letter != "\ufffd" and letter.encode("gb2312")[0] in _COMMON_HANZI for letter in chinese]
    return "gb18030" if "\ufffd" not in chinese and sum(is_common) > COMMON_HANZI_SHARE * len(chinese) else guess


def _legacy_encoding(data: bytes) -> str:
    """Western text has accents here and there; other scripts come in runs, which leave enough to detect."""
    if re.search(rb"[\x80-\xff]{4}", data):
        import charset_normalizer

        lines = b"\n".join(islice((line for line in io.BytesIO(data) if not line.isascii()), SAMPLE_LINES))
        if (match := charset_normalizer.from_bytes(lines).best()) is not None:
            return _east_asian(lines, match.encoding) if match.encoding.startswith(_DOUBLE_BYTE) else match.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"


def _guess(data: bytes, notes: list[Note]) -> str | None:
    """The encoding of text without a mark, or None for UTF-8."""
    head = data[:START_BYTES]
    if head.count(0) > UTF16_ZERO_SHARE * len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.isascii() or data.decode()
    except UnicodeDecodeError as error:
        mostly = data.decode(errors="replace")
        if VALID_PER_STRAY * mostly.count("\ufffd") < len(mostly) - len(mostly.encode("ascii", "ignore")):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"it is UTF-8 but for a stray byte in line {line}. Retype that line") from error
        encoding = _legacy_encoding(data)
        notes.append(
            Note("encoding", f"guessed the encoding {encoding} (if names look wrong, give `encoding`, --encoding)")
        )
        return encoding
    return None


def to_utf8(data: bytes, encoding: str | None, notes: list[Note]) -> bytes:
    """With plain line ends. A byte-order mark outranks `encoding`, and that a guess."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _guess(data, notes)
    try:
        data = data.decode(encoding).encode() if encoding else data
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not valid {encoding} text. Give its `encoding` (--encoding)") from error
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00")
    if re.search(rb"[\x00-\x08\x0e-\x19]", data[:START_BYTES]):
        raise InputError("it is not text. Give CSV, TSV, Parquet, JSON Lines or a spreadsheet")
    return re.sub(rb"\r+\n?", b"\n", data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")) if b"\r" in data else data
