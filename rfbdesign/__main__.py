"""`python -m rfbdesign` is the `rfbdesign` command."""

from .cli import main

main(prog_name="rfbdesign")
