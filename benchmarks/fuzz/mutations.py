"""Random damage to a valid input."""

import io
import zipfile

PIECES = [
    *(bytes([mark]) for mark in b",;|\t\"'\n\r \0\\/=<>!.:-+*#{}[]()_%e9"),
    *(b"\xff", b"\xc3", b"\xef\xbb\xbf", b"\xed\xa0\x80", b"\\ud800", b"\\u0000", b"\r\n"),
    *(text.encode() for text in ("é", "ß", "İ", "²", "٣", "\u2028", "\u00a0", "\U0001f600", "≥")),
    *(b"0", b"-0", b"-1", b"1e308", b"1e999", b"1e-999", b"9" * 25, b"0x1F", b"1_0", b"1,5"),
    *(b"NaN", b"inf", b"null", b"true", b"ON", b"Bad", b'""', b"[]", b"{}", b"^.*$"),
    *(b"unit", b"time", b"failed", b"value", b"sensors", b"quality", b"age", b"{unit}"),
    *(b"0001-01-01", b"9999-12-31T23:59:59-23:59", b"2024-02-30", b"24:00", b"01/02/03", b"Z"),
]
# Enough repeats to show a parser whose time is quadratic, or whose recursion has no bound.
_REPEATS = (2, 2, 3, 10, 10, 100, 1_000, 5_000, 30_000)
_LONGEST = 200_000


def mutated(content, random):
    """One to four edits. A zip archive is damaged inside, where its checksums allow."""
    if content.startswith(b"PK") and random.random() < 0.9:
        return _in_archive(content, random)
    for _ in range(random.choice((1, 1, 2, 4))):
        start = random.randint(0, len(content))
        end = start + random.choice((0, 0, 1, 1, 2, 5, 20))
        content = content[:start] + _replacement(content, start, end, random) + content[end:]
    return content[:_LONGEST]


def _replacement(content, start, end, random):
    piece, kind = random.choice(PIECES), random.random()
    if kind < 0.45:
        return piece
    if kind < 0.6:
        return b""
    if kind < 0.75:
        return random.randbytes(len(content[start:end]))
    if kind < 0.85:
        elsewhere = random.randint(0, len(content))
        return content[elsewhere : elsewhere + random.randint(1, 60)]
    return (content[start:end] or piece) * random.choice(_REPEATS)


def _in_archive(content, random):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(result, "w") as after:
        names = before.namelist()
        chosen = random.choice([name for name in names if name.startswith("xl/")])
        for name in names:
            part = before.read(name)
            after.writestr(zipfile.ZipInfo(name), mutated(part, random) if name == chosen else part)
    return result.getvalue()
