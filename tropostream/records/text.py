"""Outside text on its way to a terminal."""


def printable(text: str) -> str:
    """The text with line breaks, terminal escapes and other control characters spelled out, like `\\x1b`."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def printable_lines(text: str) -> str:
    """As `printable`, for a text whose line feeds are the program's own."""
    return "\n".join(map(printable, text.split("\n")))
