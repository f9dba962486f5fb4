"""Composing and sending a report by SMTP."""

import os
import smtplib
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid
from pathlib import Path

from riskd.config.settings import Mail
from riskd.errors import RiskdError
from riskd.reports.rendering import Rendered

PORTS = {"starttls": 587, "tls": 465, "none": 25}
THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def compose(sender: str, recipients: Sequence[str], report: Rendered) -> EmailMessage:
    """mixed(alternative(text, related(html, images)), PDF, CSV): the shape that Gmail and Outlook both show whole."""
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["From"], message["To"] = sender, ", ".join(recipients)
    message["Subject"] = _as_text(report.subject)
    message["Date"] = formatdate(localtime=True)
    message["Message-ID"] = make_msgid(domain=sender.partition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(report.mail_text)
    message.add_alternative(report.mail_html, subtype="html")
    html = list(message.iter_parts())[-1]
    for name, image in report.images.items():
        html.add_related(image, "image", "png", cid=f"<{name}>", disposition="inline")
    message.add_attachment(report.pdf, "application", "pdf", filename=f"{report.name}.pdf")
    if report.csv:
        message.add_attachment(report.csv, "text", "csv", filename=f"{report.name}.csv", params={"charset": "utf-8"})
    if report.subject.isascii():  # Or a subject of about 75 characters is folded before its first word.
        message.policy = message.policy.clone(max_line_length=998)
    return message


def send(settings: Mail, folder: Path, message: EmailMessage, recipients: Sequence[str]) -> dict[str, str]:
    """The recipients for whom the server did not accept the message, each with a sentence that says why."""
    port = settings.port or PORTS[settings.security]
    server = f"{settings.host}:{port}"
    try:
        refused = _deliver(settings, port, folder, message, recipients)
    except smtplib.SMTPRecipientsRefused as error:
        # After a 421 the server hangs up, and those it had accepted get nothing either.
        refused = dict.fromkeys(recipients, next(iter(error.recipients.values()))) | error.recipients
    except (OSError, RiskdError) as error:
        return dict.fromkeys(recipients, _explain(error, server))
    return {who: f"{server} refused the address ({_reply(*reply)})." for who, reply in refused.items()}


def _deliver(
    settings: Mail, port: int, folder: Path, message: EmailMessage, recipients: Sequence[str]
) -> dict[str, tuple[int, bytes]]:
    login, trust = _credentials(settings), _trust(settings, folder)
    if settings.security == "tls":
        client: smtplib.SMTP = smtplib.SMTP_SSL(settings.host, port, timeout=settings.timeout, context=trust)
    else:
        client = smtplib.SMTP(settings.host, port, timeout=settings.timeout)
    with closing(client):
        if settings.security == "starttls":
            client.starttls(context=trust)
        if login:
            client.login(*login)
        refused = client.send_message(message, settings.sender, list(recipients))
        with suppress(OSError):  # The message is accepted; a failed goodbye must not cause a second copy.
            client.quit()
    return refused


def _credentials(settings: Mail) -> tuple[str, str] | None:
    password = os.environ.get("RISKD_SMTP_PASSWORD")
    if not password:
        if settings.username:
            raise RiskdError("mail.username is set, but RISKD_SMTP_PASSWORD is not. Set it.")
        return None
    if settings.security == "none" and settings.host not in THIS_MACHINE:
        raise RiskdError('the password would travel unencrypted. Set mail.security to "starttls" or "tls".')
    login = (settings.username or settings.sender, password)
    if not "".join(login).isascii():
        raise RiskdError("the user name and RISKD_SMTP_PASSWORD must be ASCII. Choose another password.")
    return login


def _trust(settings: Mail, folder: Path) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=folder / settings.ca_file if settings.ca_file else None)
    except OSError as error:
        raise RiskdError(f"mail.ca_file cannot be loaded ({error.strerror}). Give a PEM file.") from None


def _explain(error: Exception, server: str) -> str:
    if isinstance(error, RiskdError):
        return str(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the certificate of {server} is not trusted ({error.verify_message}). Check mail.host and mail.ca_file."
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return f"{server} refused the login. Check mail.username and RISKD_SMTP_PASSWORD."
    if isinstance(error, smtplib.SMTPResponseException):
        return f"{server} answered {_reply(error.smtp_code, error.smtp_error)}."
    return f"the connection to {server} failed ({error}). Check mail.host, mail.port and mail.security."


def _reply(code: int, words: bytes | str) -> str:
    text = words.decode(errors="replace") if isinstance(words, bytes) else words
    return " ".join([str(code), *text.split()])


def _as_text(subject: str) -> str:
    """A zero-width space keeps a name such as =?utf-8?q?x?= from being decoded as a header's encoded word."""
    return subject.replace("=?", "=\u200b?")
