"""Runs a command on a terminal, and prints what it showed. Usage: terminal.py KEYS COMMAND…

KEYS are typed when it asks "Allow?"."""

import os
import pty
import sys

child, terminal = pty.fork()
if child == 0:
    os.execvp(sys.argv[2], sys.argv[2:])
keys, shown = sys.argv[1].encode(), b""
try:
    while chunk := os.read(terminal, 4096):
        shown += chunk
        if keys and b"Allow?" in shown:
            os.write(terminal, keys)
            keys = b""
except OSError:
    pass  # Linux reports the end of a terminal as an error.
sys.stdout.buffer.write(shown)
sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
