"""Why a configuration is not TOML, in plain words. No value is quoted: it may be a secret."""

import re
import unicodedata

_LINE = re.compile(r"at line (\d+)")
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")
_CURLY = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb\u2033"
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212"
_SLIPS = {
    r"^\s*\{": "this is JSON, but the configuration is TOML, with lines like key = value",
    r"^\s*(//|;)": "a comment starts with #",
    r"^\s*[\w.-]+\s*:": "a colon follows the key; TOML has key = value, and [table] above a table's keys",
    r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\s*$": "a switch is true or false, in lower case",
    r"=\s*-?\d+,\d+\s*$": "a number has a comma; write a decimal point, and no mark between thousands",
    r"=\s*-?[\d.]+ *[a-zA-Z%]+\s*$": "a number has a unit; leave it out, for the key's name gives the unit",
    r"=\s*$": "the key has no value",
    r"[\"']": "a quote is not closed",
    r"=\s*(?!true|false)[a-zA-Z/~.]": 'text needs quotes around it, "like this"',
}


def explain_syntax(text: str, error: str) -> str:
    """The cause of the parser's `error` where it is a common slip, and then the error with its place."""
    found = _LINE.search(error)
    lines = text.rstrip("\r\n").split("\n")
    number = min(int(found[1]), len(lines)) if found else len(lines)
    cause = _cause(lines[number - 1].rstrip("\r"), error)
    return f"{cause}: {error}" if cause else error


def _cause(line: str, error: str) -> str | None:
    bare = _STRING_OR_COMMENT.sub(lambda found: "" if found[0].startswith("#") else "()", line)
    if any(letter in _CURLY for letter in bare):
        return 'a curly quote, as word processors write; type a straight one, "'
    for letter in bare:
        code = f"U+{ord(letter):04X}"
        if letter in _DASHES:
            return f"a typographic dash ({code}); type a plain minus, -"
        if letter in "\u00a0\u202f":
            return f"a non-breaking space ({code}), as text from web pages has; type a plain space"
        if not letter.isascii() and unicodedata.category(letter) in ("Zs", "Cf"):
            return f"an invisible character ({code}, {unicodedata.name(letter).lower()}); delete it"
    if "\\" in line and re.search("Unescaped|hex value|Escaped character", error):
        return "a backslash within double quotes; write a path with / or within single quotes"
    if error.startswith(("Cannot overwrite", "Cannot declare")):
        return "a key or a table is given twice"
    return next((cause for slip, cause in _SLIPS.items() if re.search(slip, bare)), None)
