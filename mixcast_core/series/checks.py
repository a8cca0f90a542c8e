"""What is worth a note or an error once a table's ids and targets are known."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..files.cells import CURRENCY
from ..files.column import Column
from ..files.names import as_list, listed, plain, words_in
from ..files.table import Table
from ..notes import Note
from .columns import combine

_NAMES_A_CURRENCY = re.compile(r"(^|_)(currency|ccy|curr?|wahrung|waehrung|devise|moneda|moeda|valuta)(_code)?$")
_NOT_MONEY = re.compile(r"(^|_)(quantity|qty|units|count|orders|items|menge)($|_)")
_ISO_CODES = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP"}


def check_blank_ids(table: Table, ids: Sequence[Hashable]) -> None:
    """One of several id columns may be blank, as the province of a country that has none. All may not."""
    blank = {name: table[name].is_blank for name in ids if table[name].is_blank.any()}
    if blank and len(blank) == len(ids) and (nameless := np.all(list(blank.values()), axis=0)).any():
        raise table[ids[0]].refuse(nameless, "the id is missing. Fill it in on every row.")
    for name, rows in blank.items():
        text = (
            f"{name!r} is blank in some rows, the first row {table.rows[rows.argmax()]}; these are series of their own"
        )
        table.note("blank_ids", text)


def note_similar_ids(table: Table, items: pd.DataFrame) -> None:
    """Say which ids differ only in letter case, spacing or punctuation."""
    for name, cells in items.items():
        if pd.api.types.is_numeric_dtype(cells) or len(cells) == 1:
            continue
        texts = np.array(Column(name, cells, table.provenance).labels[1], object)
        keys = pc.replace_substring_regex(pc.utf8_lower(pa.array(texts, pa.string())), r"[^\pL\pN\pM]", "").to_pandas()
        if (is_alike := keys.duplicated(keep=False).to_numpy()).any():
            first = texts[(keys == keys[is_alike].iloc[0]).to_numpy()]
            others = is_alike.sum() - len(first)
            text = (
                f"{listed(list(first))}{f', and {others:,} more,' * bool(others)} in {name!r} differ only in case or "
                "punctuation, and are kept apart; if they are one series, spell them alike"
            )
            table.notes.append(Note("similar_ids", text, tuple(texts[is_alike])))


def _signs(column: Column) -> pd.Series | None:
    """Each row's currency, as written with its number."""
    if column.parsed.stray is None:  # plain numbers
        return None
    codes, texts = column.labels
    signs = pc.struct_field(pc.extract_regex(pa.array(texts, pa.string()), f"(?P<sign>{CURRENCY})"), "sign")
    return pd.Series(pd.Categorical(signs.to_pandas().replace(_ISO_CODES)).take(codes, allow_fill=True))


def _currencies(column: Column) -> pd.Series | None:
    """Each row's currency, if the column is one of currencies."""
    is_named = _NAMES_A_CURRENCY.search(words_in(column.name))
    if column.kind != "text" or not (is_named or column.mostly(re.compile(CURRENCY).fullmatch)):
        return None
    codes, texts = column.labels
    return pd.Series(pd.Categorical([text.upper() for text in texts]).take(codes, allow_fill=True))


def note_currencies(table: Table, targets: Sequence[Hashable], group: np.ndarray, sum_by: Any) -> None:
    """Say where amounts in several currencies meet in one series, which `group` numbers, or in a total of `sum_by`."""
    if sum_by is not None:
        kept = {plain(name) for name in as_list(sum_by)}
        group = combine([0 * group, *(table[name].codes for name in table.columns if plain(name) in kept)])
    columns = (_currencies(table[name]) for name in table.candidates if name not in (*targets, table.time))
    stated = next((currencies for currencies in columns if currencies is not None), None)
    mixed = []
    found: dict[Hashable, None] = {}
    for name in targets:
        is_of_its_own = _NOT_MONEY.search(words_in(name)) or re.search(
            f"(^|\\W|_)({CURRENCY})($|\\W|_)", str(name).upper()
        )
        for currencies in (_signs(table[name]), None if is_of_its_own else stated):
            if currencies is None or len(currencies.cat.categories) <= 1:
                continue
            known = currencies.notna().to_numpy()
            if combine([group[known], currencies.cat.codes.to_numpy()[known]]).max() >= len(np.unique(group[known])):
                mixed.append(name)
                found |= dict.fromkeys(currencies.cat.categories)
                break
    if mixed:
        text = (
            f"amounts of {listed(mixed)} in several currencies ({listed(list(found))}) are taken together as they are. "
            "Convert them first, or keep them apart with a column of currencies in `id_column` (--id-column)"
        )
        table.note("mixed_currencies", text)
