"""`python -m femyield` is the `femyield` command."""

from femyield.cli.main import main

main()
