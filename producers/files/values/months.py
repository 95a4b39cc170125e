"""Dates in other languages, rewritten in a form that the reader of English dates knows."""

import re
from collections import defaultdict
from unicodedata import normalize

from crowdshift.producers.files.values.words import unaccented

ENGLISH = "january february march april may june july august september october november december"
# A slash parts the forms of one month: alone, after a day, or shortened other than by cutting.
_LANGUAGES = (
    ENGLISH,
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "januar/jänner februar märz/maerz/mrz april mai juni juli august september oktober november "
    "dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre "
    "diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "januari februari mars/marts april maj juni juli augusti september oktober november desember",
    "januari februari maret april mei juni juli agustus/agt/ags september oktober november "
    "desember",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie "
    "decembrie",
    "styczeń/stycznia luty/lutego marzec/marca kwiecień/kwietnia maja czerwiec/czerwca "
    "lipiec/lipca sierpień/sierpnia wrzesień/września października listopada grudzień/grudnia",
    "leden/ledna února březen/března duben/dubna květen/května červen/června červenec/července "
    "srpen/srpna září říjen/října listopadu prosinec/prosince",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "январь/января февраль/февраля марта апрель/апреля май/мая июнь/июня июль/июля августа "
    "сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря",
    "січень/січня лютий/лютого березень/березня квітень/квітня травень/травня червень/червня "
    "липень/липня серпень/серпня вересень/вересня жовтень/жовтня листопада грудень/грудня",
)


def _english_names() -> dict[str, str]:
    """For each name, and each opening of three letters or more that only one month has."""
    whole, openings = {}, defaultdict(set)
    for language in _LANGUAGES:
        for english, forms in zip(ENGLISH.split(), unaccented(language).split(), strict=True):
            for name in forms.split("/"):
                whole[name] = english
                for length in range(3, len(name)):
                    openings[name[:length]].add(english)
    return {start: min(months) for start, months in openings.items() if len(months) == 1} | whole


_NAMES = _english_names()
_MONTH, _YEAR = r"(?P<month>[^\W\d]{3,})", r"(?P<year>(?:19|20)\d\d)\b"
# A short year needs hyphens or slashes, since "8 out of 10" is no day in a Portuguese October.
_FORMS = [
    re.compile(form)
    for form in (
        rf"\b(?P<day>\d\d?)(?:er|o|°)?[-./ ]*(?:de )?{_MONTH}[-.,/ ]+(?:del? )?{_YEAR}",
        rf"\b(?P<day>\d\d?)[-/]{_MONTH}\.?[-/](?P<year>\d\d)\b",
        rf"\b{_MONTH}\.? (?P<day>\d\d?),? (?:de )?{_YEAR}",
        rf"^\D*?\b{_MONTH}[-./ ]+(?:del? )?{_YEAR}(?P<day>)",
    )
]
_BEFORE_CLOCK = re.compile(
    r"^(?:[-–.,|· ]|(?:a las?|a|as|um|om|alle|ore|kl|o|v|la|pukul|jam|saat|r|г|року?|р|в|о)\b)+"
)
_CLOCK = re.compile(r"^(\d\d?)(?:[.:]| ?h ?)(\d\d)(?:[.:](\d\d))?(?: ?(?:uhr|uur|hs?|horas)\b)?")
_EAST_ASIAN = re.compile(
    r"(?P<year>\d{4}) ?[年년] ?(?P<month>\d\d?) ?[月월] ?(?:(?P<day>\d\d?) ?[日일号])?"
    r" ?(?:\(\w\)|星期\D|周\D|\D曜日|\D요일)? ?(?:(?P<am>上午|午前|오전)|(?P<pm>下午|午後|오후))? ?"
)


def month_number(text: str) -> int | None:
    """The month that a name stands for, from 1.

    >>> month_number("Dec."), month_number("März"), month_number("12")
    (12, 3, None)
    """
    name = _NAMES.get(unaccented(text).rstrip("."))
    return ENGLISH.split().index(name) + 1 if name else None


def in_english(text: str) -> str:
    """The date and time of day in a text. With no month that is known, it comes back as it is.

    >>> in_english("le 17 janv. 2025 à 12h47"), in_english("2024年3月5日 下午3时05分")
    ('17 january 2025 12:47', '2024-3-5 3:05 pm')
    """
    if found := _EAST_ASIAN.search(tidy := normalize("NFKC", text)):
        day = "-".join(filter(None, found.group("year", "month", "day")))
        clock = re.sub(r"[時时点시分분秒초] ?", ":", tidy[found.end() :]).rstrip(":")
        half = "am" if found["am"] else "pm" if found["pm"] else ""
        return f"{day} {clock} {half}".strip()
    tidy = " ".join(unaccented(text).split())
    for form in _FORMS:
        if (found := form.search(tidy)) and found["month"] in _NAMES:
            around = (tidy[: found.start()], tidy[found.end() :])
            rest = " ".join(part for part in around if re.search(r"\d", part))
            clock = _CLOCK.sub(_with_colons, _BEFORE_CLOCK.sub("", rest))
            clock = re.sub(r"\b([ap])\. m\.", r"\1m", clock)
            return f"{found['day']} {_NAMES[found['month']]} {found['year']} {clock}".strip()
    return text


def _with_colons(clock: re.Match[str]) -> str:
    return ":".join(filter(None, clock.groups()))
