"""What a file says of itself: the unit, the domain and the sign of z, and its null."""

import re
import unicodedata
from dataclasses import dataclass, replace

US_FOOT = 1200 / 3937
_UNITS = {  # each with its domain, and its size in ms or in m
    r"ms|msecs?|milli-?seconds?": ("time", 1.0),
    r"s|secs?|seconds?": ("time", 1e3),
    r"m|met(?:er|re)s?": ("depth", 1.0),
    r"km|kilomet(?:er|re)s?": ("depth", 1e3),
    r"(?:int\w* ?)?(?:ft|feet|foot)": ("depth", 0.3048),
    r"us ?(?:survey ?)?(?:ft|feet|foot)|(?:ft|feet|foot) ?us": ("depth", US_FOOT),
}
_DOMAINS = {"time": r"twt|time", "depth": r"tvd|depth"}
_VALUE = r"[\s_]*(?:->|[:=])[ \t]*([^\n]*)"
_Z_UNIT = re.compile(rf"(?i)(?<![a-z])(?:z|vertical)[_ ]?units?{_VALUE}|field:\s*\d+\s+z +(\S+)")
_XY_UNIT = re.compile(rf"(?im)(?:xy[_ ]?units?|unit in x and y direction|^#\s*units){_VALUE}")
_DOMAIN = re.compile(rf"(?i)(?:domain|vertical[_ ]dimension){_VALUE}")
_IF_IN = re.compile(rf"(?i)unit in (depth|time){_VALUE}")
_NULL = re.compile(
    rf"(?i)(?<![a-z])(?:null|no[_ ]?data|undefined|missing)(?:[_ ]?val\w*?)?{_VALUE}"
)


@dataclass(frozen=True)
class Stated:
    """Whatever is empty or 0 was not said."""

    domain: str = ""
    """"time" or "depth"."""
    size: float = 0.0
    """Of z's unit, in ms or in m."""
    sign: int = 0
    """1 if z rises downwards, and -1 if upwards."""
    xy_size: float = 0.0
    """Of the unit of x and y, in m."""
    null: float | None = None
    words: str = ""
    """Those that gave the unit or the domain, for a message."""
    sizes_if: tuple[tuple[str, float], ...] = ()
    """A project's unit for a domain, which does not show that z is in that domain."""
    holds: str = ""
    """"a horizon" or "faults"."""

    def __or__(self, other: "Stated") -> "Stated":
        """The other adds what this one leaves open."""
        if self.domain and other.domain != self.domain:
            other = replace(other, size=0.0)
        said = {name: x for name, x in vars(self).items() if x or (name, x) == ("null", 0)}
        return replace(other, **said)


def of_unit(words: str) -> Stated:
    unit = re.sub(r"""["'.()]""", "", words).replace("_", " ").strip().lower()
    found = (kind for spellings, kind in _UNITS.items() if re.fullmatch(spellings, unit))
    return next((Stated(*kind, words=words.strip()) for kind in found), Stated())


def of_xy_unit(words: str) -> Stated:
    unit = of_unit(words)
    return Stated(xy_size=unit.size if unit.domain == "depth" else 0.0)


def of_domain(words: str) -> Stated:
    found = (name for name, signs in _DOMAINS.items() if re.search(signs, words.lower()))
    return next((Stated(name, words=words.strip()) for name in found), Stated())


def of_title(title: str) -> Stated:
    """Programs call a column "Depth" whatever it holds, so that word alone says nothing."""
    plain = unicodedata.normalize("NFKC", title).lower()
    unit = re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$|[_ ](\w+)$", plain)
    said = of_unit(unit[1] or unit[2] or "") if unit else Stated()
    said |= of_domain(plain.replace("depth", ""))
    return replace(said, words=title) if said.domain else said


def of_header(text: str) -> Stated:
    """From the remarks of EarthVision, OpenWorks, Petrel, DUG and their like."""
    said = Stated(sizes_if=tuple((d.lower(), of_unit(x).size) for d, x in _IF_IN.findall(text)))
    for pattern, read in ((_DOMAIN, of_domain), (_Z_UNIT, of_unit), (_XY_UNIT, of_xy_unit)):
        for found in pattern.finditer(text):
            said |= read(found[found.lastindex or 0])
    remark = _NULL.search(text)
    null = remark and re.match(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", remark[1])
    return replace(said, null=float(null[0])) if null else said
