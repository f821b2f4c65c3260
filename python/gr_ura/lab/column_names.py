"""What the name of an overlay's column says: its quantity, its unit, and its part in a curve."""

import re
import unicodedata
from typing import NamedTuple

LOAD, EBN0, PUPE = "the load", "Eb/N0", "an error rate"
# The patterns match lower-case words with single spaces between them.
_QUANTITIES = {
    EBN0: r"e ?b ?(over )?n ?[0o]|ebn[0o]db|energy per bit",
    "a bit error rate": r"ber|bit error (rate|probability)",
    PUPE: r"pupe|(per user )?(probability of error|error probability)|error rate|p ?e|per|[bf]l?er"
    r"|(miss|loss) (rate|probability)",
    "a mean square error": r"n?mse|mean squared? error.*",
    "a signal-to-noise ratio": r"si?nr|e ?s ?n ?[0o]",
    "a throughput": r"throughput|goodput|spectral efficiency",
    "a count of packets": r"^(miss(ed|es)|sent|false|errors)$",
    "an error rate or an error bar": r"^error$",
    "a standard deviation": r"std(ev| dev)?|sd|sem|^sigma$|standard (deviation|error)",
    "a time": r"(run ?|cpu )?time|latency|seconds",
}
# "Single user" and "100 users" name curves, so the load's name must be the whole of a column's.
_LOAD = r"(load|users?|devices?|ues|k ?a?)( k ?a?)?( packets per( packet)? duration| per frame)?"
_FILLERS = r"required|req|needed|mean|number|num|no(?= of)|of|active|offered|at|for|in|the"
_UNITS = r"dbm?|lin(ear)?|percent|pct|[km]?hz( s)?|[m\u03bcu]?s(?=$)|degrees|ppm"
_PARTS = {
    "minus": r"(y ?)?err(or)? (minus|low(er)?|neg)|minus",
    "plus": r"(y ?)?err(or)? (plus|high|upper|pos)|plus",
    "low": r"(ci ?(95)? ?|y ?)?(low(er)?|lo|min)",
    "high": r"(ci ?(95)? ?|y ?)?(high(er)?|upper|hi|max)",
    "reach": r"y ?err(or)?|err|error bars?|dy|ci ?(95)?|plusminus|uncertainty",
    "curve": r"(curve|scheme|series|method|receiver|algorithm|decoder|dataset|profile)( name)?"
    r"|name|label|legend",
    "target": r"target|epsilon|eps",
    "remark": r"notes?|remarks?|comments?|index|unnamed \d+|",
    "x": r"x ?\d*",
    "y": r"y ?\d*",
}
_RATE = r"(\d*[.,]?\d+(?:e-\d+)?) *(%?)"
_TARGET = rf"\b(?:pupe|target|p_?e|epsilon)[ \t,;:=<\u2264]*{_RATE}|{_RATE} *pupe\b"


class Name(NamedTuple):
    text: str
    quantity: str  # empty if it names none that is known
    unit: str
    part: str  # a key of _PARTS, or empty
    rest: str  # the other words, which may name a curve or another quantity


def stated_target(text: str) -> float | None:
    """From words such as `PUPE = 0.05` or `at 5% PUPE`."""
    if not (found := re.search(_TARGET, text.lower())):
        return None
    rate = float((found[1] or found[3]).replace(",", ".")) / (100 if found[2] or found[4] else 1)
    return rate if 0 < rate < 1 else None


def understand(text: str) -> Name:
    words = unicodedata.normalize("NFKC", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)).lower()
    if stated_target(words):
        words = re.sub(_TARGET, " ", words)
    words = re.sub(r"\b(\d+) db", r"\1db", words)  # "9 dB" names a curve, and is no unit
    words = re.sub(r"\u00b1|\+/?-", " plusminus ", words.replace("%", " percent "))
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"\\(mathrm|text|rm)", "", words)))
    words = re.sub(r"\b95 percent\b", "", words)
    unit, words = _take(_UNITS, words)
    unit = {"pct": "percent", "lin": "linear"}.get(unit, unit)
    words = " ".join(re.sub(rf"\b({_FILLERS})\b(?! error)", "", words).split())
    quantity, named = "", words
    if re.fullmatch(_LOAD, words):
        quantity, words = LOAD, ""
    for name, pattern in _QUANTITIES.items() if not quantity else ():
        found, rest = _take(pattern, words)
        if found and (found != "per" or not rest):
            quantity, words = name, rest
            break
    if unit == "percent" and re.fullmatch("miss(ed|es)|errors?", named):
        quantity = PUPE
    part = next((key for key, pattern in _PARTS.items() if re.fullmatch(pattern, words)), "")
    if (quantity and part in ("remark", "x", "y")) or (quantity, words) == (EBN0, "min"):
        part = ""
    return Name(text, quantity, unit, part, words)


def _take(pattern: str, words: str) -> tuple[str, str]:
    """The first match of whole words, and the other words."""
    found = re.search(rf"\b(?:{pattern})\b", words)
    if not found:
        return "", words
    return found[0], " ".join((words[: found.start()] + words[found.end() :]).split())


def of_axis(label: str) -> Name:
    """An axis without a well-known quantity goes by its own words."""
    name = understand(label)
    return name._replace(quantity=name.quantity or name.rest, rest="")
