"""Options on the command line of another program, such as sbatch or srun."""

from collections.abc import Sequence


def option_value(words: Sequence[str], *names: str) -> str | None:
    """The last value given under one of these names, as `-t 5`, `-t5`, `--time 5` or `--time=5`."""
    value = None
    for word, following in zip(words, [*words[1:], ""], strict=False):
        for name in names:
            joined = f"{name}=" if name.startswith("--") else name
            if word == name:
                value = following
            elif word.startswith(joined):
                value = word.removeprefix(joined)
    return value


def without_option(words: Sequence[str], *names: str) -> list[str]:
    """The words that are left without this option, which takes a value."""
    return [
        word
        for previous, word in zip(["", *words], words, strict=False)
        if previous not in names and option_value([word], *names) is None
    ]
