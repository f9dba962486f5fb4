"""A real SMTP server on loopback."""

import asyncio
import email
import email.policy
import socket
import ssl

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

USER, PASSWORD = "riskd", "correct horse"


class MailServer:
    def __init__(self, folder, security="none", login=False, certified="127.0.0.1"):
        self.messages, self.recipients, self.refuse, self.security = [], [], set(), security
        self.busy, self.stall, self.stalled = False, False, []
        self.scan_seconds, self.dwell_on = 0, set()
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert(certified).configure_cert(context)
        self.ca_file = folder / f"ca-{self.port}.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        options = {
            "none": {},
            "starttls": {"tls_context": context, "require_starttls": True},
            "tls": {"ssl_context": context, "auth_require_tls": False},
        }[security]
        self.login = login
        self.controller = Controller(self, "127.0.0.1", self.port, ready_timeout=30, authenticator=_check, **options)

    def settings(self, trusted=True, timeout=10):
        lines = ["[mail]", 'host = "127.0.0.1"', f"port = {self.port}", f'security = "{self.security}"']
        lines += ['sender = "riskd@example.com"', f"timeout = {timeout}"]
        lines += [f"ca_file = '{self.ca_file}'"] if trusted else []
        lines += [f'username = "{USER}"'] if self.login else []
        return "\n".join(lines) + "\n"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self.login and not session.authenticated:
            return "530 Log in first"
        if address in self.refuse:
            return "550 No such user"
        if address in self.dwell_on:
            await asyncio.Event().wait()
        if self.busy:
            return "451 Try again later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        if self.stall:  # It neither answers nor keeps the message.
            self.stalled.append(message["Message-ID"])
            await asyncio.Event().wait()
        self.recipients.append(envelope.rcpt_tos)
        self.messages.append(message)
        await asyncio.sleep(self.scan_seconds)
        return "250 OK"


def _check(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (USER.encode(), PASSWORD.encode()), handled=False)
