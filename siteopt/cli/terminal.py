"""Running a job for the command: progress, warnings, errors, output and the exit status."""

import io
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console

from siteopt.errors import InputError, SiteoptWarning, printable
from siteopt.progress import Progress, reported_to

if TYPE_CHECKING:
    from siteopt.jobs.shared import Result

BAD_INPUT, INTERRUPTED = 2, 130


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Warnings and bad input as one line each on standard error, with no traceback."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy code page has no ρ
    with warnings.catch_warnings():
        warnings.simplefilter("always", SiteoptWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
        try:
            yield
        except InputError as error:
            tell(f"Error: {error}")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None


@contextmanager
def _progress() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a line as each stage starts."""
    console = Console(stderr=True)
    if not console.is_terminal:
        seen: set[str] = set()

        def announce(stage: str, _: float) -> None:
            if stage not in seen:
                seen.add(stage)
                tell(f"{stage}...")

        yield announce
        return
    from rich import progress

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("Preparing (the first run also compiles)", total=1.001)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)


def _print(result: "Result", as_json: bool) -> None:
    if as_json:
        from siteopt.report import json_text

        sys.stdout.write(json_text(result.to_dict()))
    else:
        from siteopt.report import show

        show(result, Console(highlight=False, width=None if sys.stdout.isatty() else 110))
    sys.stdout.flush()


def run(job: Callable[[], "Result"], *, as_json: bool, out: Path | None) -> None:
    with plain_errors():
        from siteopt.report import require_writable

        if out is not None:
            require_writable(out)
        with _progress() as progress, reported_to(progress):
            result = job()
        try:
            _print(result, as_json)
        finally:  # a pipe that closes early, as to `head`, must not cost the files
            if out is not None:
                tell(f"Wrote to {out}: {', '.join(path.name for path in result.save(out))}")
    if getattr(result, "interrupted", False):
        raise typer.Exit(INTERRUPTED)
