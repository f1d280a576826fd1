"""`python -m ibfd_pipeline.cli` is `ibfd`."""

from ibfd_pipeline.cli import main

main()
