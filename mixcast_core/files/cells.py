"""What a cell of text is: missing, a number as people write them, or a word."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

UNCALCULATED = "#FORMULA!"  # stands for a workbook's formula that has no result
_PLACEHOLDERS = "[?.:\u2026\u2013\u2014-]|[*._\u2026\u2013\u2014-]{2,}|tb[acd]"
PLACEHOLDER = f"(?i)^(?:{_PLACEHOLDERS})$"  # what people type where a value is still to come
BLANK_OR_DASH = "^[\u2013\u2014-]?$"
_MISSING = (
    r"(?i)^(?:n/a|n\.?a\.?|nan|nat|null|none|nil|<na>|missing|\\n|#(?:n/a|na|nv|div/0!|value!|ref!|num!|null!)"
    f"|{UNCALCULATED}|{_PLACEHOLDERS}|: ?@?[a-z]{{1,2}}|)$"
)
WITHHELD = r"^(?:[*/xXMFcSU]|\([A-Za-z]{1,2}\)|\[[a-z]{1,3}\]|(?i:n[./]?[dv]\.?|s/d|k\.a\.))$"  # among numbers only
_TOTALS = (
    "totals?|totale|totaal|totalt|totaux|sum|summe|suma|gesamt\\w*|insgesamt|average|avg|mean|合計|合计|小計|小计|итого"
)
TOTAL = re.compile(
    rf"^\W*((grand|sub|sous|zwischen)[\s-]?)?({_TOTALS})\b|\b((sub)?totals?|gesamt|ergebnis)\W*$", re.IGNORECASE
)
SPACES = " \t\r\n\u00a0\u202f\u2007\u2009\u200b\u3000\ufeff"
INNER_SPACES = "[\u00a0\u202f\u2007\u2009\u3000]"
_WIDE_OR_JOINED = re.compile("[\ufb00-\ufb06\uff01-\uffee]+")  # ligatures, and the full and half widths of East Asia
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|RMB|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|ZAR|[Kk]r\\.?|zł|Kč|Rs\\.?|Fr\\.|円|元"
)
CURRENCY = f"(?:US|[ACR])?[$€£¥￥₹₩₽₺₪₫฿¢]|{_CODES}"
_UNITS = f"{CURRENCY}|%"
NO_MONEY = f"^(?:(?:{CURRENCY}) *-|- *(?:{CURRENCY}))$"  # how a spreadsheet's accounting format shows 0
_GROUPED = r"\d{1,3}(?:%s\d{2,3})*%s\d{3}"  # thousands, and India's lakhs
FORMS = {
    mark: rf"^[-+]?(?:(?:\d+|{_GROUPED % (group, group)})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?$"
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}
# A status after a number. Letters that may scale it or give its sign (k, m, bn, B, cr, dr) are none.
STATUS = (
    r"(\d%?)(?: +(?:[a-fiprsuvz]|[abefpsu][deprsu]{1,2}|d[epsu]{1,2}|[ACDEFPRSUV])"
    r"| *(?:\([A-Za-z]{1,3}\)|\[[\w ]{1,12}\]|[*#†‡ᵃ-ᶻʳ]+))$"
)
UPPER_BOUND = "^[<\u2264]=? ?"
BOUND = "^[<>\u2264\u2265]=? ?"
SCALES = {  # the letters after a number, by what they multiply it with
    1e3: r"[kK]|Tsd\.?|thousand",
    1e6: r"M|MM|[mM]n|[mM]ln|Mio\.?|million",
    1e9: r"B|[bB]n|Mrd\.?|billion",
    1e12: "T|tn|trillion",
}
_SURELY_SCALED = f"^(.*[.,]\\d+|(?:{CURRENCY}).*\\d) ?(?:{'|'.join(SCALES.values())})$"  # 3M may be a name


def as_text(cells: pd.Series) -> pa.Array:
    """Cells as trimmed strings, with "" for a null."""
    text = pa.array(cells.astype("string[pyarrow]"))
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    return pc.utf8_trim(text.fill_null(""), SPACES)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return np.array(pc.match_substring_regex(text, pattern), bool)


def is_total(text: pa.Array) -> np.ndarray:
    """Which cells label a total or a mean. Arrow sifts them first: it is quick, but knows only ASCII words."""
    found = matches(text, f"(?i){_TOTALS}|ergebnis")
    found[found] = [TOTAL.search(cell) is not None for cell in text.filter(found).to_pylist()]
    return found


def is_missing(text: pa.Array) -> np.ndarray:
    return matches(text, _MISSING)


def bare(text: pa.Array) -> pa.Array:
    """In ASCII digits, without currency and percent signs, spaces between thousands, and accountants' minuses."""
    text = pc.if_else(pc.match_substring_regex(text, "[\uff10-\uff19]"), pc.utf8_normalize(text, "NFKC"), text)
    for pattern, replacement in (
        (r"^(?:'|=\")|\"$", ""),
        (_UNITS, ""),
        ("[\u2212\u2013]", "-"),
        (f"(\\d)[{SPACES}'\u2019](\\d{{3}})", r"\1\2"),
        (f"(\\d)[{SPACES}'\u2019](\\d{{3}})", r"\1\2"),  # again, as matches cannot overlap
        (f"^[{SPACES}]*([-+(]?)[{SPACES}]*(.*?)[{SPACES}]*(\\)?)$", r"\1\2\3"),
        (r"^\((.+)\)$|^([\d.,]+)-$", r"-\1\2"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def is_number(text: pa.Array) -> np.ndarray:
    """Of `bare` text, under either decimal mark."""
    return matches(text, "|".join(FORMS.values()))


def looks_numeric(cells: list[str]) -> np.ndarray:
    text = pc.replace_substring_regex(pa.array(cells, pa.string()), STATUS, r"\1")
    text = pc.replace_substring_regex(text, _SURELY_SCALED, r"\1")
    return is_number(bare(pc.replace_substring_regex(text, BOUND, ""))) | np.asarray(pc.equal(text, UNCALCULATED))


def _one_form(text: str) -> str:
    text = _WIDE_OR_JOINED.sub(lambda letters: unicodedata.normalize("NFKC", letters[0]), text)
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def in_one_form(text: pa.Array) -> pa.Array:
    """Cells that look alike made equal: composed accents, letters of the usual width, and no invisible marks."""
    varied = ~np.asarray(pc.string_is_ascii(text))
    if not varied.any():
        return text
    return pc.replace_with_mask(text, varied, pa.array(map(_one_form, text.filter(varied).to_pylist()), text.type))
