"""What the command tells its user when it cannot go on."""


class CommandError(Exception):
    """Its message is the whole report: the cause and, where there is one, the remedy."""


class CellError(Exception):
    """What is wrong with a cell, as the rest of a sentence. Its catcher knows the place."""


def quoted(text: str | bytes) -> str:
    """Someone's text, short enough for a message."""
    if isinstance(text, bytes):
        text = text.decode(errors="surrogateescape")
    return f'"{text[:60]}..."' if len(text) > 63 else f'"{text}"'
