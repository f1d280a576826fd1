"""Copies of the workflow's scripts, whose date makes no output stale.

Snakemake runs a rule again if its script is newer than its output, as it is after every install or
clone. Our outputs depend on digests of the code instead. Turning off the `code` trigger would do
so for a user's rules too.
"""

import os
from functools import cache
from pathlib import Path

from ibfd_pipeline.digests import text_digest
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.running import STATE_FOLDER, shipped

#: A conda environment holds only the libraries. A job must run the code that it is named by.
_FIND_PACKAGE = f"import sys\nsys.path.append({str(Path(__file__).parents[2])!r})\n"
#: The garbage collector would scan the libraries' objects often as they load, and at the exit.
_COLLECT_LESS = "import atexit, gc\ngc.set_threshold(50_000)\natexit.register(gc.freeze)\n"
#: 1 January 1990. Some file systems store nothing before 1980.
_LONG_AGO = 631_152_000


def undated(script: str) -> str:
    """The value of a rule's `script:`, for a file in `workflow/scripts`."""
    text = _text(script)
    copy = (STATE_FOLDER / "scripts" / text_digest(text) / script).absolute()
    if not (copy.exists() and copy.stat().st_mtime == _LONG_AGO):
        with replacing(copy) as temporary:
            temporary.write_text(text, encoding="utf-8")
            os.utime(temporary, (_LONG_AGO, _LONG_AGO))
    return str(copy).replace("{", "{{").replace("}", "}}")


@cache
def _text(script: str) -> str:
    body = (shipped("workflow") / "scripts" / script).read_text(encoding="utf-8")
    return _FIND_PACKAGE + _COLLECT_LESS + body
