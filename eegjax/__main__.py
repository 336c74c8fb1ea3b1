"""`python -m eegjax`."""

from eegjax.cli import main

raise SystemExit(main())
