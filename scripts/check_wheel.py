"""Build the wheel, install it into a new environment, and run the demo from an empty folder without the checkout.

    python scripts/check_wheel.py [--git]

With --git the last commit is installed by `pip install git+file://...` instead.
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LARGEST_WHEEL_MB = 25


def run(*command: str | Path, folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} exited {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def build_wheel(folder: Path) -> Path:
    # By way of a source distribution, so that a file missing from that is noticed too.
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, folder=folder)
    (wheel,) = folder.glob("*.whl")
    size = wheel.stat().st_size / 1e6
    print(f"{wheel.name}: {size:.1f} MB")
    if size > LARGEST_WHEEL_MB:
        sys.exit(f"the wheel is larger than {LARGEST_WHEEL_MB} MB")
    return wheel


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        source = f"git+{ROOT.as_uri()}" if "--git" in sys.argv else build_wheel(scratch)
        venv.create(scratch / "environment", with_pip=True)
        programs, empty = scratch / "environment" / "bin", scratch / "empty"
        empty.mkdir()
        run(programs / "python", "-m", "pip", "install", "--quiet", source, folder=empty)
        where = run(programs / "python", "-c", "import geo_ishai; print(geo_ishai.__file__)", folder=empty)
        if not Path(where.strip()).resolve().is_relative_to(scratch.resolve()):
            sys.exit(f"geo_ishai was imported from {where}, not from the new environment")
        run(programs / "geo-ishai", "init", "tree", folder=empty)
        if not (empty / "tree" / "config" / "Europe.cfg").exists():
            sys.exit("the installed package lacks the shipped regions")
        print(run(programs / "geo-ishai", "demo", "demo", folder=empty))


if __name__ == "__main__":
    main()
