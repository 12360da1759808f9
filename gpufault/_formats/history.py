"""What made a file: as words for a header of cards, or as a remark in JSON."""

import ast
import hashlib
import inspect
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from .._version import __version__
from .paths import explained

_MOST_NUMBERS = 20  # an option with more is known by its digest
_SEARCHED_BYTES = 2**22


@dataclass(frozen=True)
class History:
    version: str = __version__
    input: str | None = None
    """The file's name, without its folder."""
    method: str | None = None
    options: Mapping[str, object] = field(default_factory=dict)
    model: str | None = None
    """A digest of its weights."""

    def to_dict(self) -> dict[str, object]:
        """In JSON's own types."""
        return json.loads(json.dumps(asdict(self)))

    def after(self, earlier: "History") -> "History":
        """For a method that works on the result of others. Their options bear their names."""
        if not earlier.method:
            return replace(self, input=earlier.input)
        *first, last = earlier.method.split(",")
        options = {
            name if name.startswith(tuple(f"{one}_" for one in first)) else f"{last}_{name}": value
            for name, value in earlier.options.items()
        }
        method, model = f"{earlier.method},{self.method}", self.model or earlier.model
        return History(self.version, earlier.input, method, options | dict(self.options), model)

    @property
    def words(self) -> list[str]:
        """Such as `detect seed=3`. Users' text is encoded as in a URL, and so stays one word."""
        named = {name: value for name in ("input", "model") if (value := getattr(self, name))}
        pairs = (
            f"{name}={_word_for(value)}" for name, value in (dict(self.options) | named).items()
        )
        return [self.method, *pairs] if self.method else list(pairs)

    @classmethod
    def of_words(cls, text: str, version: str) -> "History":
        """A long word may have been broken."""
        method, *pairs = re.split(r"(?:^|\s)(\w+)=", text.strip())
        words = {name: "".join(word.split()) for name, word in zip(pairs[::2], pairs[1::2])}
        input, model = (unquote(words.pop(name, "")) or None for name in ("input", "model"))
        options = {name: _value_of(word) for name, word in words.items()}
        return cls(version, input, method.strip() or None, options, model)

    @property
    def remark(self) -> str:
        return remark(history=self.to_dict())


def remark(**facts: object) -> str:
    """A line of ASCII, with nothing that a reader could take for the end of a header."""
    return "gpufault " + re.sub("[_<>]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(facts))


def history_in(path: Path) -> tuple[dict[str, object], int] | None:
    """From the remark in a file that is not a volume, with the bytes that it takes there."""
    with explained("read", path), path.open("rb") as file:
        text = file.read(_SEARCHED_BYTES).decode("latin-1")
    with suppress(ValueError):
        if codes := re.search(r'NumberOfTuples="\d+" format="ascii">([\d ]*)<', text):  # in VTU
            text = bytes(map(int, codes[1].split())).decode()
        if found := re.search(r'gpufault(?:":)? (?=\{"history")', text):
            facts, end = json.JSONDecoder().raw_decode(text, found.end())
            return dict(facts["history"]), len(codes[0]) if codes else end - found.end()
    return None


def options_of(function: Callable[..., object], given: Mapping[str, object]) -> dict[str, object]:
    """The given ones, and then the defaults of the function's other keywords."""
    known = inspect.signature(function).parameters
    usual = {n: p.default for n, p in known.items() if p.kind == p.KEYWORD_ONLY and n not in given}
    return {
        name: plain_option(value, name in known and "float" in str(known[name].annotation))
        for name, value in (dict(sorted(given.items())) | usual).items()
        if name != "model"
    }


def plain_option(value: object, is_real: bool = False) -> object:
    """As a command would have it, so that all front ends note the same."""
    if isinstance(value, Path):
        return value.name
    if (array := np.asarray(value)).dtype == object:
        return None if value is None else str(value)
    if array.size >= _MOST_NUMBERS:
        return hashlib.sha256(array.tobytes()).hexdigest()[:16]
    array = array.astype(float) if is_real and array.dtype.kind in "iu" else array
    return tuple(array.tolist()) if array.ndim else array.tolist()


def _word_for(value: object) -> str:
    if not isinstance(value, str):
        return repr(value)
    word = quote(value, "", errors="surrogateescape").replace("GPUFAULT", "%47PUFAULT")
    return word if isinstance(_value_of(word), str) else f"%{ord(word[0]):02X}{word[1:]}"


def _value_of(word: str) -> object:
    if re.fullmatch(r"True|False|None|-?[\d.]+(e[+-]\d+)?|[(\[].*", word):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return json.loads(json.dumps(ast.literal_eval(word)))
    return unquote(word, errors="surrogateescape")
