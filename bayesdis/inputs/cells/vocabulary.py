"""The words by which publishers say what their figures are.

One table serves headings, labels, titles, and the names of sheets and files. The words for the sexes and for totals,
which are also the values of cells, are in `values`.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from bayesdis.inputs.cells.values import fold


@lru_cache(maxsize=4096)
def spaced(text: str) -> str:
    """Fold a text, and part the words that a name runs together.

    >>> spaced("GoodHealth_2019")
    'good health 2019'
    """
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z])\.(?=[a-z]{2})|_", " ", text)
    return fold(parted)


@dataclass(frozen=True)
class Term:
    """A meaning, as a pattern of lower-case words. A text that matches `unless` does not have that meaning."""

    words: str
    unless: str = ""

    def found_in(self, text: str) -> str:
        """The words by which a text has this meaning, or ''.

        >>> GOOD_HEALTH.found_in("Good health (%)"), GOOD_HEALTH.found_in("Not in good health")
        ('good health', '')
        """
        plain = spaced(text)
        match = re.search(self.words, plain)
        if match is None or (self.unless and re.search(self.unless, plain)):
            return ""
        return match[0]

    def is_all_of(self, text: str) -> bool:
        """Whether a name is this term and nothing more, whatever its spaces and punctuation."""
        return bool(re.fullmatch(self.words, re.sub(r"[^\w%]|_", "", fold(text))))


# Units. A heading with a MULTIPLE is refused until it has a `scale`; the looser terms only bring a warning.

MULTIPLE = Term(
    r"(?<!nearest )(?:thousands?|millions?)|milliers|tausend|‰|(?<![0-9.,])(?<![0-9] )['(]?000s?\b"
    r"|(?:\b(?:per|pour|por|je|in|x)|×) ?1[0,. ]*00\b"
)
LOOSER_MULTIPLE = Term(
    r"\b1[,. ]?000(?:s\b| (?:pers|people|inhab))|(?<=\()(?:1[,. ]?000|k|miles|10\^[36])(?=\))"
    r"|\b(?:ths\b|mio\b|mln\b|en miles|migliaia|milhares|duizend|tusen|tusind|per ?100k\b|per mille)"
)
PER_CENT = Term(r"%|per ?cent")
LOOSER_PER_CENT = Term(r"^pc\b|pour ?cent|prozent|procent|porcentaje")
RATE = Term(r"\b(?:rates?|taux|proportion)\b")
_YEARS = r"\b(?:years?|yrs?|ans|années?|jahren?|años|anni|jaar|jaren|år)\b"
MONTHS = Term(r"(?:\b|person|^p)(?:months|month$|mois|monaten?|meses|mesi|maanden|månader|måneder)\b", unless=_YEARS)
WEEKS = Term(r"(?:\b|person)(?:weeks|week$|semaines|wochen|semanas|settimane|weken|veckor|uger)\b", unless=_YEARS)
DAYS = Term(r"(?:\b|person|^p)(?:days|day$|jours|tagen?|días|dias|giorni|dagen|dagar|dage)\b", unless=_YEARS)
IN_A_YEAR = {MONTHS: 12.0, WEEKS: 365.25 / 7, DAYS: 365.25}
SHORTER_THAN_YEARLY = Term(
    r"\b(?:monthly|weekly|daily|quarterly|per (?:person.)?(?:month|week|day|quarter)|mensuel\w*|monatlich\w*|mensual)\b"
)
SEVERAL_YEARLY = Term(r"\b(?:[2-9]|10|two|three|five|ten)[ -]?(?:year|yr) (?:risk|prob\w+|incidence)|\bcumulative\b")

# Ages and times.

AGE_REACHED = Term(
    r"age reached|[aâ]ge atteint|différence de millésime|age nearest|nearest birthday|\banb\b"
    r"|age (?:at|on) (?:the )?(?:end of (?:the )?year|31 dec)|geburtsjahrmethode|leeftijd \(?op 31 dec",
    unless=r"r[ée]volu|completed|last birthday",
)
AGE_NEXT_BIRTHDAY = Term(r"next birthday|prochain anniversaire", unless="last birthday")
WAVE = Term(r"(?:survey|study)?(?:wave|visit|round|sweep|vague|welle|ola|ronde)(?:no|nr|num|number|id)?")
CALENDAR_TIME = Term(
    r"(?:survey|interview|int|iw|visit|wave|exam|obs|calendar)?(?:year|yr|date|année|annee|jahr|año|anno|jaar|datum)"
    r"(?:of(?:interview|visit|survey))?"
)
ELAPSED_TIME = Term(
    r"(?:age|time|followup|fu)?(?:in)?(?:years|yrs|months|weeks|days)(?:since(?:entry|baseline|start))?|age"
)
COHORT = Term(r"cohort|kohorte|\bgénérations?\b|\bgeneration|year of birth|birth year")
PERIOD = Term(r"\bperiod(en|\b)|du moment")

# What is counted.

_ILL = r"disab|limit|difficult|impair|illness|disease|dement|depend|incapac|handicap|behinder|einschr|discapac|beperk"
_NOT = r"\b(?:no|not|non|without|free of|sans|pas|aucune?|ohne|keine?|nicht|sin|senza|nessuna|geen|niet|zonder)"
_GOOD = (
    r"good (?:or \w+ (?:good )?|general |self.\w+ )?health|\bhealthy\b|(?:very good|excellent) (?:or|and|/) ?"
    r"(?:very )?good|good (?:or|and) (?:very good|better|excellent)|^v?good\b|^very good|bonne santé|gute\w* gesundheit"
    r"|buena salud|buona salute|goede gezondheid|god hälsa|\b(?:disability|disease|dementia)[ -]free|^independent$"
)
GOOD_HEALTH = Term(
    rf"{_GOOD}|{_NOT}[ -]?(?:an? |any |activity |long.\w+ |de |d')*(?:{_ILL})",
    unless=rf"{_NOT}[ -]?(?:in |en |very )*(?:good|healthy|bonne)|less than|worse than|\b(?:poor|bad)\b|expectanc"
    rf"|\bwith (?:and|or) without|healthy (?:life|years|ageing|aging)|\(not limited to",
)
ILL_HEALTH = Term(_ILL)
NON_CASES = Term(
    r"^(not|none|without|sans|pas|nicht|ohne|healthy|independent)\b|\b(not|non?)[ -]?(disab|limit|diffic|case)",
    unless="institution|weight|missing",
)
INITIAL_EXPOSURE = Term(
    r"\binitial(?:ly)? (?:expos|etr\b|e\b)|expos\w+(?: to risk)?,? \(?initial|\binit expos|actuarial exposure"
    r"|(?:at risk|alive|lives|in.?force) at (?:the )?(?:start|beginning)",
    unless="central",
)
PROBABILITY = Term(r"n?qx?|prob|probability(?:of(?:death|dying))?|(?:crude|observed|obs|raw)qx?|qx?(?:obs|crude)")
STANDARDISED = Term(r"\bage[ -](?:and sex[ -])?(?:standardi[sz]ed|adjusted)|standardisé|altersstandardisiert")

# How a survey was sampled, and how precise it is.

WEIGHTED = Term(
    r"\b(?:weighted|wtd|grossed|pondérée?s?|gewichtete?|hochgerechnete?|ponderad[oa]s?|ponderat[oi]|gewogen)\b",
    unless=r"\b(?:un|non|not|no|sin)[ -]?(?:weighted|pond)|ungewichtet|ongewogen|effective",
)
SAMPLE_SIZE = Term(
    r"\bun-?(?:weighted|wtd|wgt)|\b(?:non|not|no|sin)[ -](?:weighted|pond)|ungewichtet|ongewogen|\bsample ?(?:size|n\b)"
    r"|^(?:n )?sample$|respondents|effective (?:base|n\b)"
    r"|échantillon|stichprobe|fallzahl|\bmuestra\b|campione|steekproef"
)
PLAIN_COUNT = Term(r"n|nobs|obs|observations|bases?|interviews")
DESIGN_EFFECT = Term(r"deff|deft|design(?:effect|factor)s?|effetdeplan")
MARGIN = Term(r"margins? of error|\bmoe\b|marge d'erreur|fehlermarge|margen de error|felmarginal")
RELATIVE_ERROR = Term(r"\b(?:rse|cv)\b|relative|coefficient (?:of|de) var")
STANDARD_ERROR = Term(
    r"\bs\.?e\b|\bstd?\.? ?err|standard ?error|sampling error|erreur.type|standardfehler|error (?:estándar|típico)"
)
LIMITS = Term(
    r"\b(?:9[05] ?%? ?)?(?:ci|ic|ki)\b|confidence (?:interval|limit)"
    r"|intervalle de confiance|konfidenzintervall|intervalo de confianza"
)
LOWER_LIMIT = Term(r"\b(?:lower|low|lcl|lci|ll|lb|inférieure?|untere?|inferior)\b")
UPPER_LIMIT = Term(r"\b(?:upper|high|ucl|uci|ul|ub|supérieure?|obere?|superior)\b")
SURVEY = Term(r"survey|\bsample\b|respondents|enquête|erhebung|befragung|mikrozensus|encuesta|indagine|inquérito")
FULL_COUNT = Term(
    r"\bcensus|usual residents|regist(?:er|ry|re)|recensement|\bzensus|volksz|\bcenso\b"
    r"|censimento|administrative|claim",
    unless="census bureau",
)
NOT_APPLICABLE = Term(r"\b(?:not|in)[ -]?applic|\bn/?a\b|\balive\b|\bliving\b|not (?:dead|deceased)|does not apply")

# Whole names of columns, as the large surveys have them: NHANES, BRFSS, NHIS, MEPS, HRS, ELSA, EU-SILC, ACS.

SAMPLING_WEIGHT = Term(
    r"(final|sampl?e?|sampling|survey|svy|person|per|pop|design|p)(weight|wgt|wght|wt)[0-9]*"
    r"|wg?h?t|wt(mec|int|fa).*|pwgtp|llcpwt|rb050|pb040"
)
DESIGN_UNIT = Term(
    r"psu.*|.*psu(id|no|code)?[0-9]*|.*strat(a|um).*|.*cluster.*|(p|var|rae)?strat|sdmvstra|ststr|varstr|raehsamp|db060"
)
REPLICATE_WEIGHT = Term(r"(rw|(.*(rep|brr|fay|jk|jack|boot|bsw|wgt|wt|weight).*?))[0-9]+")
PERSON_NUMBER = Term(r"(p|pers|person|resp|respondent|subject|individual|participant|merge)id|idauniq|hhidpn|pidp")
