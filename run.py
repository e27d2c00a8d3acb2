"""Run fejer from a checkout, setting up .venv on first use. It needs only Python 3.11+ and pip.

python run.py solve examples/bakery.mps    any fejer command
python run.py test [pytest options]        the tests
python run.py lint                         ruff and mypy
python run.py bench NAME [options]         benchmarks/NAME.py, with its peers
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("FEJER_VENV", ROOT / ".venv")).resolve()
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install the project with `extras`, unless that was done for this pyproject.toml."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extras}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing fejer[{extras}] into {ENVIRONMENT}; this happens once.", file=sys.stderr)
    if not any(ENVIRONMENT.glob("installed-*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".[{extras}]"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(wanted)


def call(*arguments: str, folder: Path | None = None) -> int:
    with subprocess.Popen([PYTHON, *arguments], cwd=folder) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:  # the child has had it too, and ends in its own way
                continue


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("fejer needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("test")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to pytest's processes
        parallel = "--numprocesses=auto", "--maxprocesses=4", "--dist=loadgroup"
        return call("-m", "pytest", "-q", *parallel, *arguments[1:], folder=ROOT)
    if arguments == ["lint"]:
        install("test,lint")
        checks = ("ruff", "check"), ("ruff", "format", "--check"), ("mypy",)
        return max(call("-m", *check, folder=ROOT) for check in checks)
    if arguments[:1] == ["bench"] and arguments[1:]:
        install("bench")
        return call(str(ROOT / "benchmarks" / f"{arguments[1]}.py"), *arguments[2:])
    install("plot,video")
    return call("-m", "fejer", *arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
