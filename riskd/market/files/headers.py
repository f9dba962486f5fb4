"""The column names that a file may use. Case, accents, spaces, punctuation and a currency do not count.

A vocabulary is in order of preference. Add to its end, so that no file changes the column that it is read from.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

from riskd.caches import remembered
from riskd.market.files.numbers import CURRENCY

SURE_DATE = "date tradedate pricedate asof asofdate observationdate datetime timestamp datum fecha data day time"
# These also open titles and name second dates, so a first column of dates comes before them.
LOOSE_DATE = (
    "dates exchangedate tradingdate tradingday businessdate valuationdate navdate reportdate positiondate cobdate "
    "effectivedate valuedate timeperiod period stichtag handelstag kursdatum bewertungsdatum tag jour séance "
    "giorno dia dato dag päivämäärä päivä дата"
)
DATE = f"{SURE_DATE} {LOOSE_DATE}"
# Alone, the first kind of word says that a column holds instruments. The second may be a remark or a ticker.
SURE_SYMBOL = "symbol ticker instrument isin symbole simbolo symbool wkn cusip sedol instrumento strumento тикер"
SYMBOL = (
    f"symbol ticker instrument asset security ric isin code name {SURE_SYMBOL} tickersymbol securityid instrumentid "
    "securityname stock kürzel wertpapier bezeichnung titre libellé nom código activo ativo nombre titolo codice "
    "nome naam walor nazwa namn navn aktie serieskey key"
)
ADJUSTED = (
    "adjclose adjustedclose closeadj adjustedprice adjcloseprice adjustedcloseprice adjustedclosingprice "
    "closeadjusted adjprice adjusted bereinigterschlusskurs schlusskursbereinigt bereinigterschluss "
    "schlussbereinigt bereinigterkurs adjschluss adjschlusskurs clôtureajustée coursajusté coursdeclôtureajusté "
    "cierreajustado cierreajus precioajustado chiusuraaggiustata chiusurarettificata fechamentoajustado "
    "aangepasteslotkoers"
)
PRICE = (
    f"{ADJUSTED} close closeprice closingprice closelast pxlast price last lastprice settle schlusskurs schluss "
    "kurs clôture dernier cierre último chiusura zamknięcie value closing pxclose settlementprice settleprice "
    "schlusspreis coursdeclôture preciodecierre preciocierre prezzodichiusura fechamento fecho slotkoers "
    "kurszamknięcia stängningskurs slutkurs lukkekurs sluttkurs закрытие zuletzt letzter letzterkurs derniercours "
    "últimoprecio ultimoprezzo laatste ostatnio senaste preis cours prix precio cotización prezzo quotazione preço "
    "cotação koers prijs cena pris hinta цена obsvalue priceclose trdprc1"
)
# These are also tickers, so they hold the price only in a file that cannot be wide.
LOOSE_PRICE = "slot nav mid midprice px rate fixing level mark wert valeur valor valore"
OTHER_FIELDS = (
    "open high low volume vol change currency dividends stocksplits capitalgains openinterest bid ask "
    "eröffnung erster hoch tief volumen ouverture plushaut plusbas apertura máximo mínimo massimo var "
    "otwarcie najwyższy najniższy wolumen openprice highprice lowprice pxopen pxhigh pxlow pxvolume adjopen "
    "adjhigh adjlow adjvolume eröffnungskurs höchstkurs tiefstkurs tageshoch tagestief abertura máxima mínima "
    "opening hoog laag hoogste laagste öppning högsta lägsta открытие объём abrir priceopen pricehigh pricelow "
    "openprc high1 low1 acvoluns"
)
COMMENTS = "note notes comment comments remark remarks bemerkung kommentar commentaire comentario nota"
REMARKS = f"{COMMENTS} source"
LOOSE_FIELDS = (
    f"{REMARKS} net chg pctchange percentchange turnover vwap trades ccy max min maks exchange umsatz stück währung "
    "veränderung variation haut bas devise variación moneda variazione valuta variação zmiana obrót макс мин изм"
)
PNL = (
    "actualpnl actualpl actual pnl pl pandl dailypnl dailypl profitloss profitandloss guv profit amount "
    "gewinnverlust ergebnis résultat resultado risultato resultaat wynik betrag montant importe importo bedrag"
)
QUANTITY = (
    "quantity qty netquantity netqty shares numberofshares sharesheld units unitsheld contracts stückzahl stück "
    "stücke anzahl menge quantité qté nombredetitres cantidad títulos unidades quantità quantidade aantal "
    "hoeveelheid ilość liczba antal antall määrä количество position positions netposition holding holdings bestand "
    "posición posizione posição positie pozycja nominal nominale"
)
FIGURES = PRICE, LOOSE_PRICE, OTHER_FIELDS, QUANTITY, PNL
PORTFOLIO = "portfolio book desk"
FOREIGN_PORTFOLIO = "portfolioname portfolioid portefeuille cartera portafoglio carteira portfel portfölj портфель"
ACCOUNT = (
    "account accountname accountid fund depot konto compte cuenta conto rekening accountnumber accountno "
    "clientaccountid depotnummer kontonummer"
)
TOTAL = (
    "total totals subtotal grandtotal sum average mean count summe gesamt gesamtsumme durchschnitt somme moyenne "
    "suma promedio totale totaal razem summa итого"
)
UNITS = "unit units shares contracts points pts index pence gbx percent text string number float integer"

WITH_CURRENCY = re.compile(rf"(.+?)(?: in)?[ _(\[]+(?:{CURRENCY})[)\]]?", re.IGNORECASE)
# Alpha Vantage numbers its columns, and a table copied from Yahoo has the tooltips in its header.
AROUND_A_NAME = re.compile(r"^\d\. | (adjusted )?close price adjusted for .*", re.IGNORECASE)


def find(names: Sequence[str], *vocabularies: str) -> int | None:
    """The column whose name comes first in the vocabularies. A bare name beats one with a currency."""
    ranks = _ranks(" ".join(vocabularies))
    for spell in (key, _bare_key):
        if found := [(ranks[word], column) for column, word in enumerate(map(spell, names)) if word in ranks]:
            return min(found)[1]
    return None


def is_among(name: str, *vocabularies: str) -> bool:
    return find([name], *vocabularies) is not None


def has_currency(name: str) -> bool:
    return len(name) < 80 and bool(WITH_CURRENCY.fullmatch(name))


def is_unit(text: str) -> bool:
    """What a row under the header says of a column without changing its scale."""
    bare = text.strip("()[] ")
    return bool(bare in ("%", "-") or re.fullmatch(CURRENCY, bare, re.IGNORECASE) or is_among(bare, UNITS))


@remembered(2**16)
def key(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if c.isalnum())


@remembered(2**16)
def _bare_key(name: str) -> str:
    name = AROUND_A_NAME.sub("", name)
    match = WITH_CURRENCY.fullmatch(name) if len(name) < 80 else None
    return key(match[1] if match else name)


@cache
def _ranks(vocabulary: str) -> dict[str, int]:
    return {word: rank for rank, word in enumerate(dict.fromkeys(map(key, vocabulary.split())))}
