"""Snakemake in this process, with the options of `ibfd run`."""

import os
from pathlib import Path

from snakemake.cli import args_to_api, parse_args, parse_config
from snakemake.common import get_appdirs
from snakemake.exceptions import print_exception
from snakemake.settings.enums import Quietness
from snakemake.utils import available_cpu_count

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.documents import read_document
from ibfd_pipeline.running import STATE_FOLDER, shipped
from ibfd_pipeline.running.adapter import CONFIG_VARIABLE, PROGRESS_VARIABLE, locks
from ibfd_pipeline.running.adapter.config_sources import has_studies

_CONFIG_SUFFIXES = (".yaml", ".yml", ".json")


def run_snakemake(arguments: list[str], full_output: bool) -> bool:
    """Run the workflow on `[CONFIG] [Snakemake's options]`, and return whether it succeeded."""
    files = _pop_config(arguments)
    parser, options = parse_args(_default_options() + arguments)
    given = [Path(file) for file in options.configfile or ()]
    if files or any(map(has_studies, given)):
        # Snakemake would refuse tabs in them, and have each cluster job read them again.
        files, options.configfile = files + given, []
    else:
        for path in given:
            read_document(path)  # Its errors name the line.
    # Under another executor, a number of cores would cap the threads of the cluster's jobs.
    if options.cores is None and options.jobs is None and options.executor in (None, "local"):
        options.cores = available_cpu_count()
    try:
        parse_config(options.config)
    except ValueError as error:
        raise InputError(f"--config: {error}") from None
    if options.directory:
        raise InputError("--directory: ibfd works in the current folder. Change to it first.")
    if options.unlock:
        locks.forget_owners()

    _ensure_cache_folder()
    if full_output:
        options.quiet = None
    is_silenced = {Quietness.ALL, Quietness.PROGRESS} & set(options.quiet or ())
    is_debugged = options.verbose or options.debug or options.debug_dag
    os.environ[PROGRESS_VARIABLE] = "" if full_output or is_silenced or is_debugged else "1"
    os.environ[CONFIG_VARIABLE] = os.pathsep.join(map(str, files))
    try:
        return args_to_api(options, parser)
    except Exception as error:
        print_exception(error)
        return False


def _ensure_cache_folder() -> None:
    """Snakemake fails where it cannot write to the user's cache, as in a read-only home."""
    cache = Path(get_appdirs().user_cache_dir)
    nearest = next(folder for folder in (cache, *cache.parents) if os.path.lexists(folder))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        os.environ["XDG_CACHE_HOME"] = str(STATE_FOLDER.absolute() / "cache")


def _pop_config(arguments: list[str]) -> list[Path]:
    """Remove CONFIG from the arguments: the first YAML file that is no option's value."""
    for i, word in enumerate(arguments):
        before = arguments[i - 1] if i else ""
        is_value = before.startswith("-") and "file" in before  # --configfile, --profile
        is_value |= word.startswith("-") or (i > 0 and "=" in word)
        if not is_value and word.lower().endswith(_CONFIG_SUFFIXES):
            return [Path(arguments.pop(i))]
    return []


def _default_options() -> list[str]:
    """Options for the package's Snakefile and profile, unless `ibfd init` wrote some here."""
    local = Path("Snakefile")
    is_ours = local.is_file() and b"ibfd" in local.read_bytes()
    options = [] if is_ours else ["--snakefile", str(shipped("workflow") / "Snakefile")]
    if not (is_ours and Path("profiles/default").is_dir()):
        options += ["--workflow-profile", str(shipped("profiles") / "default")]
    return options
