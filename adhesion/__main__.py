import sys

from adhesion.cli import main

sys.exit(main())
