"""Units as tables write them. astropy does the work, and is loaded only where there is something to convert."""

import functools
import re
import warnings

#: Words, and spellings in capitals, that astropy does not know or takes for something else. MHz stays megahertz.
_SPELLINGS = {
    r"m[_ ]?\\?(?:sun|sol(?:ar)?|odot|[☉⊙])|solar[ _]mass(?:es)?|solmass": "solMass",
    r"r[_ ]?\\?(?:sun|sol(?:ar)?|odot|[☉⊙])|solar[ _]radi(?:i|us)|solrad": "solRad",
    r"hh?[: ]?mm?[: ]?ss?(?:\.s+)?": "h", r"[+±]?dd?[: ]?mm?[: ]?ss?(?:\.s+)?": "deg",
    r"cpd|c(?:ycles?)? ?(?:/|per) ?d(?:ay)?": "1/d", r"kpc|kiloparsecs?": "kpc", r"pc|parsecs?": "pc",
    r"strain|dimensionless|unitless|none|adim\.?|fractional[ _]?freq\w*\.?": "1",
    r"(?!(?-i:MHz))mhz|millihertz": "mHz", r"[uµμ]hz|microhertz": "uHz", r"hz|hertz": "Hz",
    r"s|secs?|seconds?": "s", r"days?": "d", r"h|hours?|hrs?": "h", r"mins?|minutes?": "min", r"y|yrs?|years?": "yr",
    r"rads?|radians?": "rad", r"[°º]|degs?|degrees?": "deg", r"cycles?|turns?": "cycle",
    r"m|met(?:er|re)s?": "m", r"km|kilomet(?:er|re)s?": "km", r"au": "au", r"per": "/",
}  # fmt: skip
_NO_UNIT = re.compile(r"-*|—|–|si(?: units?)?|n/?a", re.IGNORECASE)


def _respelt(unit: str) -> str:
    unit = unit.translate({ord(mark): None for mark in "${}"}).replace("\u2212", "-")
    for spelling, symbol in _SPELLINGS.items():
        unit = re.sub(rf"(?<![a-zµμ])(?:{spelling})(?![a-z])", symbol, unit, flags=re.IGNORECASE)
    return re.sub(r"\s*/\s*", "/", unit).strip()


def is_unit(text: str) -> bool:
    """Whether it is a unit of one of the quantities that dwd reads."""
    return any(conversion(text, wanted) for wanted in ("1", "s", "Hz", "Hz/s", "rad", "m", "kg"))


@functools.cache
def conversion(unit: str, wanted: str) -> float | None:
    """The factor from `unit` to `wanted`, or None if there is none. No unit at all means `wanted`."""
    text = _respelt(unit)
    if text == wanted or _NO_UNIT.fullmatch(unit.strip()) or (text, wanted) == ("1", "rad"):
        return 1.0
    if (text, wanted) == ("h", "rad"):
        text = "hourangle"
    from astropy import units

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            parsed = units.Unit(text)
            # A logarithmic unit converts, but not by a factor.
            return float(parsed.to(wanted)) if isinstance(parsed, units.UnitBase) else None
        except (ValueError, TypeError, ArithmeticError):
            return None
