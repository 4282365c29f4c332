"""Why a call to an outside service failed, in our own words: a library's may hold the secret."""

import smtplib
import socket
import ssl
from collections.abc import Iterator

_PASSING_STATUSES = (408, 425, 429)  # the 4xx that mean "later"
_STATUS_NOTES = {
    401: "it does not accept the login",
    403: "the login is wrong or lacks access",
    429: "too many messages, or its quota is used up",
}


class Refusal(str):
    """The cause of a failure that trying again soon would not mend. Any other cause is an outage."""


def status_cause(subject: str, status: int) -> str:
    """The cause for an HTTP status. `subject` is what the sentence calls the service."""
    is_redirect = 300 <= status < 400
    note = "a redirect, so give the address that it leads to" if is_redirect else _STATUS_NOTES.get(status)
    cause = f"{subject} answered with status {status}" + (f": {note}" if note else "")
    return Refusal(cause) if 300 <= status < 500 and status not in _PASSING_STATUSES else cause


def error_cause(subject: str, error: BaseException) -> str:
    """The cause for an exception, from the first in its chain that tells."""
    import requests

    for each in _chain(error):
        match each:
            case smtplib.SMTPAuthenticationError():
                return _mail_cause(f"{subject} does not accept the login", each.smtp_code)
            case smtplib.SMTPResponseException():
                return _mail_cause(f"{subject} did not take it", each.smtp_code)
            case smtplib.SMTPRecipientsRefused():
                code = min(code for code, _ in each.recipients.values())
                return _mail_cause(f"{subject} does not accept the recipient's address", code)
            case smtplib.SMTPNotSupportedError():
                return Refusal(f"{subject} does not offer the TLS or the login that the URL asks for")
            case ssl.SSLCertVerificationError():
                return f"{subject} has a certificate that this machine does not trust"
            case ssl.SSLError():
                return f"{subject} did not complete TLS"
            case socket.gaierror():
                return f"{subject} cannot be reached: its name was not found"
            case requests.exceptions.ProxyError():
                return f"{subject} cannot be reached through the proxy"
            case requests.ConnectTimeout() | ConnectionRefusedError():
                return f"{subject} cannot be reached"
            case TimeoutError():
                return f"{subject} did not answer in time"
            case ConnectionError():
                return f"{subject} broke off the connection"
    if any(type(each) is OSError for each in _chain(error)):  # such as no route to the host
        return f"{subject} cannot be reached"
    return f"{subject} gave no answer that can be read"


def _mail_cause(text: str, code: int) -> str:
    cause = f"{text} (SMTP {code})"
    return Refusal(cause) if code >= 500 else cause


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """An exception and those that led to it."""
    while error:
        yield error
        error = error.__cause__ or error.__context__
