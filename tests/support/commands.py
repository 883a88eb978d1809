"""Running the command in a process of its own."""

import os
import subprocess
import sys

COMMAND = (sys.executable, "-m", "sparql_obda")


def run(*arguments, status=0, stdin=b"", env=None, **options):
    """Standard output and standard error, as text. There is never a traceback."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SPARQL_OBDA_")}
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(
        command, input=stdin, capture_output=True, env=inherited | (env or {}), check=False, **options
    )
    output, errors = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == status, errors
    assert "Traceback" not in errors, errors
    return output, errors
