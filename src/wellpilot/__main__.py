"""``python -m wellpilot``, for when the command is not on the PATH."""

from wellpilot.cli.main import main

main()
