"""The arguments of ripgd-batch, and its exit status."""

import argparse
import sys
from pathlib import Path
from typing import Optional

from .. import __version__, parts
from ..errors import Error
from ..job import check_request
from ..link import Link, route
from ..notes import Notes
from ..tus import READER_PARAMETERS
from ..values import Json, given
from . import runner
from .errand import WORK_FOLDER, Plan
from .request import compose, split


def count(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def span(text: str) -> str:
    parts.parse(text)
    return text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ripgd-batch", usage="%(prog)s SCAN... --output DIR [OPTION...]", allow_abbrev=False,
        description="Sends scans to a ripgd daemon, and collects a result for each. Run again, it "
                    "does only what is missing.",
        epilog="The token is taken from RIPGD_TOKEN. The exit status is 0 if every result is "
               "there, 1 if not, and 2 for a mistake in the arguments.")
    add = parser.add_argument
    add("scans", metavar="SCAN", nargs="+", type=Path, help="a file, or the folder of one scan")
    add("-o", "--output", metavar="DIR", type=Path, required=True, help="where the results go")
    add("--overwrite", action="store_true", help="replace results that were made otherwise")
    add("--delete", action="store_true", help="remove what has been collected from the daemon")
    add("--at-once", metavar="N", type=count, default=4, help="scans under way (default: 4)")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    add = parser.add_argument_group("the daemon").add_argument
    add("--url", help="default: RIPGD_URL, or http://127.0.0.1:8750")
    add("--certificate", metavar="FILE", help="a PEM certificate to trust")
    add("--patience", metavar="SECONDS", type=float,
        help="for how long an absent or busy daemon is tried again (default: 300)")
    add = parser.add_argument_group("the jobs").add_argument
    add("--recipe", metavar="NAME", help="one of the daemon's recipes")
    add("--job", metavar="FILE", type=Path, help="a request in JSON, which overrides the recipe")
    add("--set", metavar="FIELD=VALUE", action="append", default=[],
        help="overrides both, as in geometry.center=295.9")
    add("--read", metavar="NAME=VALUE", action="append", default=[],
        help=f"how scans are read: {', '.join(READER_PARAMETERS)}")
    add = parser.add_argument_group("the results").add_argument
    add("--format", choices=sorted(set(parts.FORMATS.values())), default="h5", help="default: h5")
    for axis in "xyz":
        add(f"--{axis}", metavar="A:B", type=span, help=f"only this part along {axis}, without B")
    add("--bin", metavar="N", type=count, help="average N voxels along each axis")
    add("--type", choices=("float32", "uint16", "uint8"), help="default: float32")
    add("--min", type=float, help="the value that becomes an integer's 0")
    add("--max", type=float, help="the value that becomes its largest")
    return parser


def _reading(settings: list[str]) -> Json:
    reading = dict(map(split, settings))
    if unknown := reading.keys() - set(READER_PARAMETERS):
        raise ValueError(f"--read takes {', '.join(READER_PARAMETERS)}; not {min(unknown)}.")
    return reading


def _check_output(output: Path, scans: list[Path]) -> None:
    for scan in scans:
        again = scan.resolve() == output.resolve() and (output / WORK_FOLDER).exists()
        if output.resolve().is_relative_to(scan.resolve()) and not again:
            raise ValueError(f"--output lies in the scan {scan}, and would be uploaded with it.")


def main(arguments: Optional[list[str]] = None) -> int:
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    try:
        request = compose(options.job, options.recipe, options.set)
        reading = _reading(options.read)
        link = Link(options.url, None, options.certificate, options.patience)
        _check_output(options.output, options.scans)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    part = given(**{name: getattr(options, name) for name in "x y z bin type min max".split()})
    try:
        link.ask("GET", "/v1/server")
        check_request(link, request)
        name = request.get("recipe")
        recipe = link.ask("GET", route("recipes", str(name))) if name else None
        notes = Notes(options.output / WORK_FOLDER / "notes")
        plan = Plan(link, notes, options.output, options.format, reading, request, recipe, part,
                    options.overwrite, options.delete)
        return 1 if runner.run(plan, options.scans, options.at_once) else 0
    except (Error, OSError, ValueError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. The jobs go on, and the same command collects them.", file=sys.stderr)
        return 130
