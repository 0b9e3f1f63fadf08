"""What columns, months and missing values are called in the main market languages."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

# Per role, tiers of names separated by "|". A column named in an earlier tier wins the role, so
# `close` wins over `last`, and `symbol` over `name`.
_ROLES = {
    "date": (
        "date|trade date|trading date|trading day|observation date|price date|nav date|as of date|"
        "exchange date|datetime|timestamp|time period|dates|ds|dt|dtyyyymmdd|datum|handelstag|data|"
        "datadate|caldt|dlycaldt|mthcaldt|date1|"
        "fecha|séance|dato|päivämäärä|päivä|pvm|tarih|tanggal|ngày|dátum|дата|日期|交易日期|交易日|"
        "日付|年月日|날짜|일자|תאריך|التاريخ|ημερομηνία",
        "day|week|month|period|time|open time|local time|gmt time|unix|epoch|zeit|时间|日時",
    ),
    "time": ("time|zeit|uhrzeit|heure|hora|ora|tijd|czas|tid|время|时间|時間|時刻|시간",),
    "series": (
        "symbol|symbols|ticker|tickers|sym|tic|ts code|code|stock code|series id|unique id|permno|"
        "símbolo|symbole|simbolo|código|тикер|股票代码|证券代码|代码|代號|コード|銘柄コード|종목코드",
        "series|name|stock|asset|instrument|security|company|pair|isin|ric|index name|nombre|nome|"
        "nom|nazwa|名称|銘柄名|종목명",
        "gvkey",
    ),
    "open": (
        "open|opening|px open|first|eröffnung|eröffnungskurs|erster|ouverture|ouv|premier|apertura|"
        "abertura|openingskoers|otwarcie|öppningskurs|öppen|åpning|åbning|avaus|açılış|pembukaan|"
        "mở|mở cửa|откр|открытие|цена открытия|开盘|开盘价|開盤|開盤價|開市|始値|시가|"
        "openprc|dlyopen|prcod",
        "o",
    ),
    "high": (
        "high|highest|px high|hoch|tageshoch|höchstkurs|plus haut|haut|máximo|máxima|massimo|hoog|"
        "hoogste|najwyższy|högsta|høy|høj|ylin|yüksek|tertinggi|cao|cao nhất|макс|максимум|最高|"
        "最高价|最高價|高|高値|고가|askhi|dlyhigh|prchd|prchm",
        "h|max|maks",
    ),
    "low": (
        "low|lowest|px low|tief|tagestief|tiefstkurs|plus bas|bas|mínimo|mínima|laag|laagste|"
        "najniższy|lägsta|lav|alin|düşük|terendah|thấp|thấp nhất|мин|минимум|最低|最低价|最低價|低|"
        "安値|저가|bidlo|dlylow|prcld|prclm",
        "l|min",
    ),
    "close": (
        "close|closing|close last|px close|schluss|schlusskurs|clôture|fermeture|cierre|fechamento|"
        "fecho|chiusura|slot|slotkoers|zamknięcie|stängningskurs|slutkurs|sluttkurs|lukkekurs|"
        "päätös|kapanış|penutupan|đóng cửa|закр|закрытие|цена закрытия|收盘|收盘价|收盤|收盤價|"
        "收市|終値|종가|prccd|prccm|prccq|dlyprc|mthprc",
        "settle|settlement|last|px last|zuletzt|letzter|dernier|último|ultimo|laatste|ostatnio|"
        "senaste|siste|sidste|viimeisin|şimdi|son|terakhir|lần cuối|посл",
        "price|prices|value|nav|rate|level|ltp|obs value|prc|kurs|preis|wert|cours|prix|valeur|"
        "precio|valor|preço|cotação|prezzo|koers|cena|pris|fiyat|harga|giá|цена|价格|单位净值|価格|가격",
        "c|y",
    ),
    "adj_close": (
        "adj close|adjusted close|adjusted|adj|close adj|close adjusted|adj closing|"
        "adjusted closing|bereinigter schlusskurs|schluss bereinigt|adj schluss|clôture ajustée|"
        "cours de clôture ajusté|cierre ajustado|fechamento ajustado|chiusura aggiustata|"
        "调整后收盘价|調整後終値|終値調整値|수정종가",
    ),
    "volume": (
        "volume|px volume|total volume|volumen|stücke|stück|volym|volum|wolumen|wol|hacim|hac|"
        "khối lượng|kl|объём|shares traded|no of shares|total traded quantity|成交量|成交股數|"
        "出来高|거래량|ttl trd qnty|tottrdqty|cshtrd|cshtrm|dlyvol|mthvol",
        "tickvol|tick volume",  # MetaTrader's own volume column is zero for currencies
        "vol|v",
    ),
    # Figures that are derived from prices or accompany them, and are no series of their own.
    "other": (
        "change|chg|pct chg|change pct|pct change|return|returns|var|variation|dividends|dividend|"
        "stock splits|capital gains|open interest|openint|turnover|amount|index|id|unnamed 0|"
        "previous close|prev close|pre close",
    ),
}
_DATE_PARTS = {
    "year": "year yr yyyy jahr annee ano anno jaar rok год 年 年份 년",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month mon mo mm mth monat mois mes mese maand miesiac месяц 月 月份 월",
    "day": "day dd tag jour dia giorno dag dzien день 日 일",
}
_FILLERS = re.compile(r"\b(?:price|kurs|precio|preço|cours|prix|de|di|daily)\b")

_MONTHS = (
    "january januar jänner janvier enero janeiro gennaio januari stycznia styczeń ocak января",
    "february februar février febrero fevereiro febbraio februari lutego luty şubat февраля",
    "march märz mrz mars marzo março maart mrt marts maret marca marzec mart марта",
    "april avril abril aprile kwietnia kwiecień nisan апреля апрель",
    "may mai mayo maio maggio mei maj maja mayıs мая май",
    "june juni juin junio junho giugno czerwca czerwiec haziran июня июнь",
    "july juli juillet julio julho luglio lipca lipiec temmuz июля июль",
    "august août agosto augustus augusti agustus sierpnia sierpień ağustos августа",
    "september septembre septiembre setembro settembre września wrzesień eylül сентября сентябрь",
    "october oktober octobre octubre outubro ottobre października ekim октября октябрь",
    "november novembre noviembre novembro listopada kasım ноября ноябрь",
    "december dezember décembre diciembre dezembro dicembre desember grudnia grudzień aralık "
    "декабря декабрь",
)

_MARKS = ["", ".", "..", "...", "…", ":", "-", "--", "---", "–", "—", "?", "*"]
_MARKS += ["\\N", "<NA>", "NaN", "NaT"]
_WORDS = "na n/a n.a. n/d nd nan null none nil missing k.a. #n/a #na #nv #n/d #value! #div/0! #ref!"
MISSING_MARKS = frozenset(
    [*_MARKS, "#N/A N/A"]
    + [form for word in _WORDS.split() for form in (word, word.upper(), word.title())]
)


ERROR_CELL = "$$ER"  # starts what Datastream writes in place of a series that it lacks


def is_missing(cell: str) -> bool:
    return cell in MISSING_MARKS or cell.startswith(ERROR_CELL)


def fold(text: str) -> str:
    """The text in lower case, without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i").replace("ł", "l"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def date_parts_of(labels: Sequence[str]) -> dict[str, int]:
    """The columns of the year and its parts, in the order in which they make a date."""
    found = [_PART_INDEX.get(fold(label)) for label in labels[:100]]
    parts = {part: found.index(part) for part in _DATE_PARTS if part in found}
    if "month" in parts:
        parts.pop("quarter", None)
    elif "year" in parts:
        parts.pop("day", None)
    return parts


def _words(label: str) -> str:
    without_units = re.sub(r"\([^)]*\)|\[[^]]*\]|^\s*\d+[a-z]?\.\s", " ", fold(label))
    return re.sub(r"[\W_]+", " ", without_units)


def _key(label: str) -> str:
    return _words(label).replace(" ", "")


def _index_roles() -> dict[str, dict[str, int]]:
    index: dict[str, dict[str, int]] = {}
    for role, tiers in _ROLES.items():
        for tier, names in enumerate(tiers):
            for name in names.split("|"):
                index.setdefault(_key(name), {}).setdefault(role, tier)
    return index


def _index_months() -> dict[str, int]:
    """Every start of a name, from three letters, that belongs to one month only."""
    months: dict[str, set[int]] = {}
    for number, names in enumerate(_MONTHS, start=1):
        for name in fold(names).split():
            for length in range(3, len(name) + 1):
                months.setdefault(name[:length], set()).add(number)
    return {start: numbers.pop() for start, numbers in months.items() if len(numbers) == 1}


_ROLE_INDEX = _index_roles()
_PART_INDEX = {name: part for part, names in _DATE_PARTS.items() for name in fold(names).split()}
MONTH_NUMBERS = _index_months()


@lru_cache(maxsize=4096)
def roles_of(label: str) -> dict[str, int]:
    """The roles that a column with this label can have, each with its tier."""
    if len(label) > 200:
        return {}
    if "%" in label and _key(label) not in _ROLE_INDEX:
        return {"other": 0} if re.search(r"ch(an)?g|var", fold(label)) else {}
    # Brackets mostly hold a unit, as in `Close (USD)`, but not in `Close (adjusted)`.
    for spelling in (re.sub(r"[][()]", " ", label), label):
        words = _words(spelling)
        for variant in (words, _FILLERS.sub("", words), re.sub(r"price\s*$", "", words)):
            if found := _ROLE_INDEX.get(variant.replace(" ", "")):
                return found
    return {"volume": 3} if _words(label).startswith("volume ") else {}
