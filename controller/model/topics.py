"""Names as levels of an MQTT topic."""

from urllib.parse import quote, unquote

_RESERVED = frozenset("+#/%$")


def topic_level(name: str) -> str:
    """Percent-encode wildcards, separators and whatever a broker may refuse. The rest stays."""
    return "".join(
        quote(char, safe="", errors="surrogatepass")
        if char in _RESERVED or not char.isprintable()
        else char
        for char in name
    )


def name_in(level: str) -> str:
    """The name that `topic_level` made this level from."""
    return unquote(level)
