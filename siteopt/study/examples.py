"""The example studies in configs/, which ship inside the package."""

import re
import shlex
from pathlib import Path

from siteopt.errors import InputError, suggest

_PACKAGE = Path(__file__).parents[1]
#: Inside an installed wheel, and beside the package in a checkout.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def descriptions() -> dict[str, str]:
    """Each example's name and first line."""
    return {
        path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in sorted(FOLDER.glob("*.toml"))
    }


def files_of(example: str) -> list[Path]:
    """The example's study, then the data files that it names."""
    name = example.casefold().removesuffix(".toml")
    if name not in descriptions():
        raise InputError(
            f'unknown example "{example}". {suggest(name, descriptions())} `siteopt init --list` describes them.'
        )
    study = FOLDER / f"{name}.toml"
    named = re.findall(r'^[^#\n]*"([\w-]+\.\w+)"', study.read_text("utf-8"), flags=re.MULTILINE)
    named += re.findall(r"--log ([\w-]+\.\w+)", study.read_text("utf-8"))
    return [study, *(FOLDER / file for file in dict.fromkeys(named))]


def command_for(study: Path) -> str:
    """The first command that an example suggests, for this copy of it."""
    arguments = study.read_text("utf-8").partition("#   siteopt ")[2].partition("\n")[0]
    return arguments.replace(study.name, shlex.quote(str(study)))
