"""FASTA files, a block at a time."""

import codecs
import io
import re
import string
from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.data.container import Data
from bayesmtd.data.formats.files import File
from bayesmtd.errors import DataError, counted, listing, warn

COLUMN = "base"
_AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
_SIGNS = string.ascii_uppercase + "-.*?"
_IGNORED = (string.whitespace + "\x1a").encode()
_REMARK = re.compile(rb"([>;])([^\r\n]*)")
_START = re.compile(rb"(\s*;.*)*(\s*>[^\r\n]*[\r\n])+\s*[A-Za-z*?.\- \t]+([\r\n]|$)")
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_BLOCK_SIZE = 1 << 20
_INVALID = 127


def is_fasta(source: object) -> bool:
    if not isinstance(source, File):
        return False
    head = _narrow(source.head)
    # A column of classes such as ">5" and "low" starts in the same way, but its lines repeat.
    lines = [line.strip() for line in head.splitlines()[:200] if line.strip()]
    return bool(_START.match(head)) and (len(lines) < 12 or max(map(len, lines)) > 15 or lines.count(lines[0]) == 1)


def alphabet(file: File, states: pd.Index | None) -> pd.Index:
    """The declared states, or else bases or amino acids, by the start of the file."""
    if states is not None:
        if not all(isinstance(state, str) and len(state) == 1 and state.upper() in _SIGNS for state in states):
            raise DataError(f"The states of a FASTA file are single letters; got [{listing(states)}].")
        return states
    letters = re.sub(rb"[^A-MO-Z]", b"", _REMARK.sub(b"", _narrow(file.head)).upper())
    if len(letters.translate(None, b"ACGTU")) > 0.25 * len(letters):
        return pd.Index(list(_AMINO_ACIDS))
    return pd.Index(list("ACGU" if letters.count(b"U") > letters.count(b"T") else "ACGT"))


def blocks(file: File, states: pd.Index) -> Iterator[tuple[list[str], Ints]]:
    """The names of the records that start in each block, and its codes.

    The code ``len(states)`` is a missing value, and the one above it starts a record.
    """
    table, missing = _translation(states), 0
    is_wide = file.head.startswith(_WIDE_MARKS)
    with nullcontext(io.BytesIO(_narrow(file.read()))) if is_wide else file.open() as stream:
        block = stream.read(_BLOCK_SIZE).removeprefix(codecs.BOM_UTF8)
        while block:
            names = []
            if b">" in block or b";" in block:
                if max(block.rfind(b">"), block.rfind(b";")) > max(block.rfind(b"\n"), block.rfind(b"\r")):
                    block += stream.readline()
                names = [_name(text) for mark, text in _REMARK.findall(block) if mark == b">"]
                block = _REMARK.sub(rb"\1", block)
            coded = block.translate(table, _IGNORED + b";")
            if (place := coded.find(_INVALID)) >= 0:
                sign = block.translate(None, _IGNORED + b";")[place : place + 1].decode("latin-1")
                raise DataError(
                    f"{file} has the character {sign!r} in a sequence, where only letters belong. Remove it."
                )
            missing += coded.count(len(states))
            yield names, np.frombuffer(coded, dtype=np.int8)
            block = stream.read(_BLOCK_SIZE)
    if missing:
        warn(
            f"{file}: {counted(missing, 'letter')} other than {''.join(states)} taken as missing. To keep one as a "
            "state, list all of them with states=."
        )


def read_fasta(file: File, states: pd.Index | None) -> Data:
    """A sequence for each record, at one byte a letter."""
    states, names, starts, values = alphabet(file, states), [], [], bytearray()
    for own, codes in blocks(file, states):
        breaks = np.flatnonzero(codes > len(states))
        names += own
        starts.append(len(values) + breaks - np.arange(len(breaks)))
        values += codes.tobytes().replace(bytes([len(states) + 1]), b"").replace(bytes([len(states)]), b"\xff")
    column = pd.Categorical.from_codes(np.frombuffer(values, dtype=np.int8), states, validate=False)
    ids = pd.Index(names) if len(set(names)) == len(names) else pd.RangeIndex(len(names))
    bounds = np.concatenate([*starts, [len(values)]])
    return Data(pd.DataFrame({COLUMN: column}, copy=False), (COLUMN,), bounds, ids, np.ones(len(ids), dtype=np.int64))


def _narrow(content: bytes) -> bytes:
    if content.startswith(_WIDE_MARKS):
        return content.decode("utf-16", errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def _name(header: bytes) -> str:
    return "".join(header.decode(errors="replace").split()[:1])


def _translation(states: pd.Index) -> bytes:
    table = bytearray([_INVALID]) * 256
    for sign in _SIGNS + string.ascii_lowercase:
        spellings = [own for own in (sign, sign.swapcase()) if own in states]
        table[ord(sign)] = states.get_loc(spellings[0]) if spellings else len(states)
    table[ord(">")] = len(states) + 1
    return bytes(table)
