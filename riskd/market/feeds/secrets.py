"""Finding the secrets in a feed's definition, and keeping them out of what riskd says."""

import base64
import html
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from urllib.parse import quote, quote_plus, unquote, unquote_plus

from riskd.market.feeds.templates import FIELD, VARIABLE, expand, expand_url, variable

HIDDEN = "***"
PIECE = 8  # Messages cut and split what they quote, so any run of this many of a secret's characters is hidden.
SECRET_NAME = re.compile("key|token|secret|pass|pwd|auth|sig|cred|cookie|crumb|odbc_connect", re.IGNORECASE)
SCHEME_AND_LOGIN = re.compile(r"([\w+]+://)(?:([^/?#]*)@)?")
WRITTEN_DATE = re.compile(r"\d{4}-?\d\d-?\d\d")


@dataclass(frozen=True, repr=False)
class Secrets:
    certain: frozenset[str]  # Variables, passwords, and values under a name such as `apikey`.
    possible: frozenset[str]  # Whatever else in a request is long enough to be a key.

    @classmethod
    def of_database(cls, template: str) -> "Secrets":
        return cls(frozenset(_in_address(template)), frozenset())

    @classmethod
    def of_request(cls, template: str, headers: Mapping[str, str]) -> "Secrets":
        certain = _in_address(template)
        login, rest = _split(FIELD.sub("/", expand_url(template)))
        if login:
            user, _, password = map(unquote, login.partition(":"))
            certain |= {password or user, base64.b64encode(f"{user}:{password}".encode()).decode()}
        possible = {unquote(part) for part in re.split("[/?&;=#]", rest)[1:]}
        for name, text in headers.items():
            certain |= {variable(found) for found in VARIABLE.findall(text)}
            # The last word, for the first may be a scheme such as Bearer.
            (certain if SECRET_NAME.search(name) else possible).update(expand(text).split()[-1:])
            possible.update(expand(text).split())
        long = (part for part in possible if len(part) >= PIECE and not WRITTEN_DATE.fullmatch(part))
        return cls(frozenset(certain), frozenset(long))

    def hide(self, text: str) -> str:
        covered = [False] * len(text)
        for found in self._pattern.finditer(text):
            covered[found.start(1) : found.end(1)] = [True] * len(found[1])
        runs = groupby(zip(covered, text, strict=True), key=lambda pair: pair[0])
        return "".join(HIDDEN if secret else "".join(character for _, character in run) for secret, run in runs)

    def appear_in(self, text: str) -> bool:
        """Only a long and certain secret counts, since a symbol may well be spelt like another part of the URL."""
        return any(form in text for secret in self.certain if len(secret) >= PIECE for form in _forms(secret))

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        """Looks ahead, so that pieces may overlap. The shortest must stand alone, or ordinary words would match."""
        pieces = sorted(_pieces(self.certain | self.possible), key=len, reverse=True)
        choices = [re.escape(p) if len(p) > 3 else rf"(?<![^\W_]){re.escape(p)}(?![^\W_])" for p in pieces]
        return re.compile(f"(?=({'|'.join(choices) or '(?!)'}))", re.IGNORECASE)


def without_login(address: str) -> str:
    return SCHEME_AND_LOGIN.sub(r"\1", address, count=1)


def _in_address(template: str) -> set[str]:
    """A variable at the beginning is the address itself, of which only parts are secret."""
    found = {variable(match[1]) for match in VARIABLE.finditer(template) if match.start()}
    login, rest = _split(FIELD.sub("", expand_url(template)))
    found.add(unquote(login.partition(":")[2]))
    for name, value in re.findall("[?&;]([^?&;=]*)=([^&;#]*)", rest):
        if SECRET_NAME.search(name):
            found |= {value, unquote(value), unquote_plus(value)}
    return found - {""}


def _split(address: str) -> tuple[str, str]:
    """The login, and all that follows it."""
    opening = SCHEME_AND_LOGIN.match(address)
    return (opening[2] or "", address[opening.end() :]) if opening else ("", address)


def _forms(secret: str) -> set[str]:
    """As a server or a library might write it back."""
    raw = secret.encode(errors="surrogateescape")
    quoted = {quote(raw), quote(raw, safe=""), quote(raw, safe=":"), quote_plus(raw)}
    escaped = json.dumps(secret)[1:-1]
    written = {secret, secret.replace("+", " "), html.escape(secret), repr(secret)[1:-1]}
    return {*written, escaped, escaped.replace("/", "\\/"), *quoted, *(quote(form, safe="") for form in quoted)}


def _pieces(secrets: Iterable[str]) -> set[str]:
    forms = (form for secret in secrets if secret.strip() for form in _forms(secret))
    return {form[at : at + PIECE] for form in forms for at in range(max(1, len(form) - PIECE + 1))}
