"""The image's health check: exits with 0 if the endpoint in this container can read its store. It needs no token."""

import os
import sys
from http.client import HTTPConnection, HTTPException

# The endpoint gives its database 5 s, and Docker gives this check 10.
_SECONDS = 8


def main() -> None:
    host = os.environ.get("SPARQL_OBDA_HOST", "")
    if host in ("", "0.0.0.0", "::"):
        host = "127.0.0.1"
    port = os.environ.get("SPARQL_OBDA_PORT", "")
    # Like the endpoint, it ignores the address of a linked service.
    if not port or "://" in port:
        port = "7878"
    try:
        # Unlike urllib, it takes no proxy from the environment.
        connection = HTTPConnection(host, int(port), timeout=_SECONDS)
        connection.request("GET", "/health")
        response = connection.getresponse()
        print(response.read().decode(errors="replace"), end="")
    except (OSError, HTTPException, ValueError) as error:
        sys.exit(f"no answer from {host}, port {port} (SPARQL_OBDA_PORT): {error}")
    sys.exit(0 if response.status == 200 else 1)


if __name__ == "__main__":
    main()
