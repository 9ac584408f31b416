"""Installs freqloop from a wheel and from a git URL, and runs the examples far from the checkout.

python benchmarks/installation.py [--skip NAME ...] [--reuse-libraries]

The working folder holds a `uc.py` and a `validation.py` that fail when they are imported. The
two installs must hold the same files. Both run the demo, and the wheel runs every example.
"""

import argparse
import site
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DEMO = ["three-area", "--method", "inertia", "--gap", "0.005", "--confirm", "6"]


def call(*command: object, cwd: Path | None = None) -> str:
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command} exited {done.returncode}:\n{done.stdout}\n{done.stderr}")
    return done.stdout


def install(venv: Path, source: object, reuse_libraries: bool) -> dict[str, bytes]:
    """Returns the installed package's files."""
    call(sys.executable, "-m", "venv", venv)
    call(venv / "bin/pip", "install", *["--no-deps"] * reuse_libraries, source)
    packages = next(venv.glob("lib/*/site-packages"))
    if reuse_libraries:  # a folder named here is searched last, and its own .pth files are not run
        (packages / "libraries.pth").write_text("\n".join(site.getsitepackages()))
    files = (path for path in (packages / "freqloop").rglob("*") if path.is_file())
    return {str(p.relative_to(packages)): p.read_bytes() for p in files if p.suffix != ".pyc"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skip", nargs="+", default=[], metavar="NAME")
    parser.add_argument("--reuse-libraries", action="store_true", help="those of this Python")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        call("git", "clone", ROOT, scratch / "clone")
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", scratch, scratch / "clone")
        sources = {
            "wheel": next(scratch.glob("*.whl")),
            "git": f"git+{(scratch / 'clone').as_uri()}",
        }
        files = [install(scratch / k, v, options.reuse_libraries) for k, v in sources.items()]
        if files[0] != files[1]:
            sys.exit("The wheel and the git install differ.")
        (work := scratch / "work").mkdir()
        for module in ("uc", "validation"):
            (work / f"{module}.py").write_text("raise SystemExit('shadowed')")
        listed = call(scratch / "wheel/bin/freqloop", "example", cwd=work).splitlines()
        examples = [n for line in listed if (n := line.split()[0]) not in options.skip]
        runs = [(kind, DEMO) for kind in sources] + [("wheel", [name]) for name in examples]
        for kind, (example, *flags) in runs:
            began = time.perf_counter()
            command = scratch / kind / "bin/python", "-m", "freqloop", "solve", example, *flags
            verdict = call(*command, cwd=work).splitlines()[:2]
            print(f"{kind:6}{example:17}{time.perf_counter() - began:4.0f} s", *verdict, flush=True)


if __name__ == "__main__":
    main()
