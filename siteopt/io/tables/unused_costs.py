"""Doubts about the sites' costs: a column that may hold them and is not used, or a heading that scales them."""

import difflib
import re
from collections.abc import Collection

from siteopt.errors import warn
from siteopt.io import headings
from siteopt.io.cell_values import folded, is_currency, is_numeric, split_currency
from siteopt.io.table_or_layer import Table

# The long ones also count inside a word, as in Jahresmiete.
_MONEY_WORD = re.compile(
    r"rent(s|als?|as?)?|leas(e|es|ing)|fees?|charges?|rates?|amount|quot(e|ation)|bid|tco|spend|pay(ments?)?|outlay"
    r"|co[uû]ts?|custos?|prix|huur|prijs|pris|hyra|leie|leje|vuokra|hinta|cena|koszt|sewa|biaya|harga|kira|fiyat"
    r"|k?(usd|eur|gbp)|euros?|dollars?|pounds|yen|pesos|importe|montant|betrag|canon[e]?"
    r"|.*(cost|price|pricing|capex|opex|budget|expens|expendit|invest|tarif|kost|preis|miete|pacht|gebühr|loyer|redevance"
    r"|precio|alquiler|arriendo|arrenda|presupuesto|preço|preco|aluguel|prezz|affitto|czynsz|nájem|аренд|стоимост|цена"
    r"|費|费|料|賃|租|価|价|價|金額|金额|予算|地代|コスト|비용|임대|가격).*"
)
# One number, perhaps with a unit. A date or an address has more.
_AMOUNT = re.compile(r"\D{0,6}[0-9]([0-9 .,']*[0-9])?\D{0,15}")
_NO_MONEY = re.compile(
    r"id|no|code|date|years|months|term|start|end|sample|sampling|flash|stroke|strike|data|error|k?hz"
)
_MULTIPLE = re.compile(
    r"(?<![^\W_])(k|m|mn|mio|tsd|thousands?|millions?|lakhs?|crores?|1?[,.']?000s?"
    r"|[kmt](usd|eur|euros?|jpy|gbp|yen|chf))(?![^\W_])|[千万百億]",
    re.IGNORECASE,
)


def warn_of_scaled_costs(table: Table, index: int) -> None:
    if _MULTIPLE.search(title := table.header[index]):
        warn(
            f'{table.label}: "{title}" seems to be in thousands or millions, but its numbers are used as they stand. '
            f'Give all the study\'s prices in one unit. If they are, columns = {{cost = "{title}"}} ends this warning.'
        )


def _looks_like_money(title: str, cells: list[str]) -> bool:
    words = headings.words(title)
    if any(currency and is_numeric(amount) for amount, currency in map(split_currency, cells)) or any(
        map(is_currency, (*words, *folded(title)))
    ):
        return True
    return any(map(_MONEY_WORD.fullmatch, words)) and not any(map(_NO_MONEY.fullmatch, words))


def unused_amounts(table: Table, in_use: Collection[int]) -> list[str]:
    """The headings of the other columns of amounts. Any that look like money get a warning."""
    titles = []
    for index, title in enumerate(table.header):
        cells = [] if index in in_use else table.sampled(index)
        if not (cells := [cell for cell in cells if _AMOUNT.fullmatch(cell)]):
            continue
        name = headings.column_title(table.header, index)
        if any(is_numeric(split_currency(cell)[0]) for cell in cells):
            titles.append(name)
        if _looks_like_money(title, cells) or difflib.get_close_matches(folded(title), ["cost", "price"], cutoff=0.82):
            wanted = f'"{title}"' if title else index + 1
            warn(
                f'{table.label}: "{name}" is not used, so every site costs sites.cost. If it holds their costs, give '
                f'columns = {{cost = {wanted}}}; if not, cost = "" ends this warning.'
            )
    return titles
