"""`python -m gaitstream`."""

from gaitstream.cli import main

main()
