"""Small pieces of English for messages."""


def number_of(count: int, noun: str) -> str:
    """Such as "1 car" or "1,200 cars". The noun must take a plain s."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
