"""Fetch the workbench's third-party assets through npm, and write them and their licences into the package.

To upgrade, change the version below, run `python scripts/vendor_assets.py`, and then the workbench tests.
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

YASGUI, VERSION = "@zazuko/yasgui", "4.6.2"
# YASGUI's package has no licence file. That of the release from which it was forked has.
ORIGINAL, ORIGINAL_VERSION = "@triply/yasgui", "4.2.28"
# The source map lists no style sheets.
STYLES_ONLY = {"datatables.net-dt"}
VENDOR = Path(__file__).resolve().parents[1] / "sparql_obda/server/workbench/static/vendor"

_PACKAGE = re.compile(r".*node_modules/((?:@[^/]+/)?[^/]+)")


def install(folder: Path, package: str) -> Path:
    options = ["--no-audit", "--no-fund", "--ignore-scripts", "--loglevel=error"]
    subprocess.run(["npm", "install", "--prefix", str(folder), *options, package], check=True)
    return folder / "node_modules"


def licence_text(package: Path) -> str:
    files = sorted(file for file in package.iterdir() if file.name.lower().startswith("licen"))
    return "\n\n".join(file.read_text(encoding="utf-8").strip() for file in files)


def notice(package: Path, mit: str) -> str:
    about = json.loads((package / "package.json").read_text(encoding="utf-8"))
    text = licence_text(package)
    if not text:
        if about["license"] != "MIT":
            raise SystemExit(f"{about['name']} has no licence file, and is not under the MIT licence")
        people = [about["author"], *about.get("contributors", ())]
        text = f"By {', '.join(p if isinstance(p, str) else p['name'] for p in people)}.\n\n{mit}"
    return f"{'=' * 80}\n{about['name']}\n{'=' * 80}\n\n{text}\n"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        modules = install(Path(folder, "current"), f"{YASGUI}@{VERSION}")
        mit = licence_text(install(Path(folder, "original"), f"{ORIGINAL}@{ORIGINAL_VERSION}") / ORIGINAL)
        build = modules / YASGUI / "build"
        sources = json.loads((build / "yasgui.min.js.map").read_bytes())["sources"]
        bundled = {found[1] for source in sources if (found := _PACKAGE.match(source))} | STYLES_ONLY
        notices = [notice(modules / name, mit) for name in (YASGUI, *sorted(bundled))]
        VENDOR.mkdir(exist_ok=True)
        for name in ("yasgui.min.js", "yasgui.min.css"):
            (VENDOR / name).write_bytes(re.sub(rb"\n//# sourceMappingURL=\S+\s*\Z", b"\n", (build / name).read_bytes()))
        heading = f"This folder holds the build of {YASGUI} {VERSION}, which bundles the packages below.\n"
        (VENDOR / "LICENSES.txt").write_bytes("\n".join([heading, *notices]).encode())


if __name__ == "__main__":
    main()
