"""What the headers and titles of plain and national tables mean."""

import re
import unicodedata
from typing import Literal, NamedTuple

from convert_ul.files.mortality.contents import YEARS, Holds, SelectBy

Role = Holds | Literal["scale", "other"]

_AGE_WORD = "ages?|alter|altersjahr|edad|eta|idade|ika|alder|leeftijd|wiek|vek"
_AGE = re.compile(
    rf"(?:(?:exact|vollendetes) )?(?:{_AGE_WORD})"
    r"(?: ?\(?(?:x|in years|years|yrs|in jahren|exact|a[ln]b"
    r"|(?:last|nearest|next)(?: birthday)?)\)?)*"
    r"(?: ?[/\\] ?(?:year|duration))?|x|y|x ?[/,] ?y"
)
_ISSUE_AGE = re.compile(r"(?:issue|entry|select|iss\.?) ?age|age at (?:issue|entry|selection)")
_ATTAINED_AGE = re.compile(r"(?:attained|att\.?) ?age(?: x)?|x ?\+ ?\d+")
_YEAR = re.compile(r"(?:calendar )?year|jahr|annee|ano|anno|vuosi|jaar")
_DURATION = re.compile(r"duration|policy year|select year")
_SEX = re.compile(r"\b(?:(female|women)|male|men)s?\b")
_BIRTH = re.compile(r"year of birth|birth ?year|cohort|geburtsjahr|jahrgang|\bgenerations?\b")
_BORN = re.compile(
    r"(?<!at )birth(?!day)|\bborn\b|\byob\b|naissance|geburt|geboorte|nacimiento|nasci|syntyma"
)
_CALENDAR = re.compile(r"calendar|kalender|calendaire|annees? civiles?")

# The labels of rows that say which measure of a life table a row gives. MX is also Mexico.
_PROBABILITY = re.compile(r"^n?q ?\(?x|probdeath|probability of d|death probab|sterbewahrsch", re.I)
_NO_PROBABILITY = re.compile(
    r"^n?[mM] ?\(?x\b|^(?:mu|μ) ?\(?x?\)?$|^DEATHRATE$"
    r"|(?i:central (?:death )?rate|age-specific death rate|force of mortality)"
)

# A symbol stands alone among the words of a header: `qx`, `male qx`, `1000 q(x)`.
_SYMBOL = r"(?<![a-zμ])(?:{})(?: ?\(?[xy]\)?)?(?![a-z])"
_ROLES: dict[Role, re.Pattern[str]] = {
    "scale": re.compile(r"improvement|\btrend|\bslope|projection scale|^scale\b|reduction"),
    "mu": re.compile(_SYMBOL.format("mu|μ") + r"|\bforce of\b|^force$|hazard|intensit"),
    "q": re.compile(_SYMBOL.format("q") + r"|probability of d|death probab|sterbewahrsch"),
    "l": re.compile(_SYMBOL.format("l|i(?=x)") + r"|surviv(?:ors|ing)|^lives$|uberlebende"),
    "other": re.compile(
        r"(?<![a-z])[acdemnprst] ?\(?x\)?(?![a-z])|^[dep]$|expecta|central (?:death )?rate"
        r"|^deaths$|exposure|fa[ck]tor|survival"
    ),
}
# These are the phrases that, in a title, speak for columns whose own headers say nothing.
_TITLE_ROLES: dict[Role, re.Pattern[str]] = {
    "scale": re.compile(r"improvement (?:scale|rates|factors)|projection scale|^scale\b"),
    "mu": re.compile(r"forces? of mortality"),
    "other": re.compile(r"select(?:ion)? factors|central (?:death )?rates"),
}

# The percent of "2.5 percent interest" belongs to a figure, and is no unit of the rates.
_SHARE = r"(?:%|per ?cent\b|prozent|p(?:er|ro)[ -]?mille?\b)"
_FIGURE = re.compile(
    rf"(?<![\d.,/–-])(?<!table )\d{{1,3}}(?:[.,⁄]\d+)?[ -]?{_SHARE}"
    rf"|{_SHARE}\)? (?:interest|zins)|(?:interest|zins\w*)(?: rate)?,? \(?(?:in )?{_SHARE}"
)
_TEN_TO_THE = r"1(?P<{}>(?:[ ,.']?0){{2,6}})(?![\d%])"
_UNIT = re.compile(
    # A sign after a number, as in "loading 34%", is a figure and not a unit.
    r"(?P<percent>(?<!\d)(?<!\d )%|\bper ?cent\b|\bprozent)"
    r"|(?P<mille>(?<!\d)(?<!\d )‰|\bp(?:er|ro)[ -]?mille?\b|\bper thousand)"
    rf"|(?:\b(?:per|pro|je|pour|por) |(?:\bx|[×*]) ?){_TEN_TO_THE.format('after')}"
    rf"|(?<![\d.,]){_TEN_TO_THE.format('before')} ?[x×*·]? ?(?:q|mu|μ)"
    r"|10\^(?P<exponent>[2-6])"
)

_SELECT = re.compile(r"(?:1000)?[qli]?\[x(?:-(?P<back>\d+))?\](?:\+(?P<years>\d+))?")
_NUMBERED = re.compile(r"(?:duration|dur\.?|policyyear|year|select|sel|d)?(\d{1,3})(?:\.0)?")
_ULTIMATE = re.compile(
    r"(?:1000)?[qli]\(?x(?:\+(?P<ahead>\d+))?\)?|(?P<word>[ql]?x?ult(?:imate|\.)?(?:[ql]x?)?)"
    r"|(?:durations?|dur\.?|years?)?(?P<open>\d{1,3})(?:\+|andover)"
)


class SelectHeader(NamedTuple):
    duration: int
    layout: SelectBy | None = None


class UltimateHeader(NamedTuple):
    ahead: int | None
    """How far its age is above the row's, where the header says: 2 for qx+2, 0 for qx."""
    from_duration: int | None


def plain(text: str) -> str:
    """The text in lower case, without accents, and with single spaces between its words."""
    letters = unicodedata.normalize("NFKD", text).casefold().replace("_", " ").replace("−", "-")
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def is_age(text: str) -> bool:
    return bool(_AGE.fullmatch(plain(text)) or age_kind(text))


def heads_ages(parts: tuple[str, ...]) -> bool:
    """Whether a column's headers, from the top down, say that it holds ages."""
    return bool(parts) and (is_age(parts[-1]) or is_age(" ".join(parts)))


def age_kind(text: str) -> SelectBy | None:
    name = plain(text)
    if _ISSUE_AGE.fullmatch(name.removesuffix(" x")) or name in ("[x]", "age [x]"):
        return "issue-age"
    return "attained-age" if _ATTAINED_AGE.fullmatch(name) else None


def is_year(text: str) -> bool:
    return bool(_YEAR.fullmatch(plain(text)))


def is_duration(text: str) -> bool:
    return bool(_DURATION.fullmatch(plain(text)))


def mentions_generations(text: str) -> bool:
    """Whether the text has a usual name for years of birth, such as `cohort`."""
    return bool(_BIRTH.search(plain(text)))


def mentions_birth(text: str) -> bool:
    """Whether the text speaks of generations, or of birth in any of several languages."""
    return mentions_generations(text) or bool(_BORN.search(plain(text)))


def mentions_calendar(text: str) -> bool:
    return bool(_CALENDAR.search(plain(text)))


def is_probability(label: str) -> bool:
    """Whether a label names the probability of dying, as `qx` and `PROBDEATH` do."""
    return bool(_PROBABILITY.search(label))


def is_other_rate(label: str) -> bool:
    """Whether a label names the central death rate or the force, which both look like q."""
    return bool(_NO_PROBABILITY.search(label)) and not is_probability(label)


def sex(text: str) -> str | None:
    match = _SEX.search(plain(text))
    return ("female" if match[1] else "male") if match else None


def calendar_year(text: str) -> int | None:
    match = re.fullmatch(r"([0-9]{4})(?:[.,]0+|\+)?", text)
    return int(match[1]) if match and int(match[1]) in YEARS else None


def role(header: str) -> Role | None:
    if "monthly" in plain(header):
        return "other"
    return next((role for role, words in _ROLES.items() if words.search(plain(header))), None)


def title_role(title: str) -> Role | None:
    return next((role for role, words in _TITLE_ROLES.items() if words.search(plain(title))), None)


def power(*texts: str) -> int:
    """The power of ten that the texts say the rates are multiplied by: 3 for `per 1000`."""
    match = _UNIT.search(" ".join(_FIGURE.sub("", plain(text)) for text in texts))
    if not match:
        return 0
    if zeros := match["after"] or match["before"]:
        return zeros.count("0")
    return int(match["exponent"] or (2 if match["percent"] else 3))


def select_header(text: str) -> SelectHeader | None:
    name = _compact(text)
    if match := _SELECT.fullmatch(name):
        years = int(match["years"] or 0)
        if not match["back"]:
            return SelectHeader(years, "issue-age" if years else None)
        return SelectHeader(years, "attained-age") if int(match["back"]) == years else None
    if match := _NUMBERED.fullmatch(name):
        return SelectHeader(int(match[1]))
    return SelectHeader(0) if name in ("select", "qselect", "selectq") else None


def ultimate_header(text: str) -> UltimateHeader | None:
    match = _ULTIMATE.fullmatch(_compact(text))
    if not match:
        return None
    if match["word"] or match["open"]:
        return UltimateHeader(None, int(match["open"]) if match["open"] else None)
    return UltimateHeader(int(match["ahead"] or 0), None)


def _compact(text: str) -> str:
    return re.sub(r"[ {}]|\(?[%‰]\)?", "", plain(text))
