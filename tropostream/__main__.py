"""`python -m tropostream` is the `tropostream` command."""

from tropostream.cli.main import main

raise SystemExit(main())
