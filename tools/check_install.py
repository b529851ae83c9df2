# SPDX-License-Identifier: GPL-3.0-or-later
"""Installs the module in every supported way, and tries each from outside the checkout.

Nothing on the system changes: every copy goes in a temporary folder, the .deb's files included.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
JOBS = str(os.cpu_count() or 1)
SYSTEM_PYTHON = Path(sys.executable).resolve()  # the one behind the checkout's venv


class Trial:
    """A folder of its own, with none of the checkout's settings."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir()
        hidden = ("PYTHONPATH", "GRC_BLOCKS_PATH", "LD_LIBRARY_PATH", "SOAPY_SDR_PLUGIN_PATH")
        self.environment = {key: value for key, value in os.environ.items() if key not in hidden}
        path = [
            entry
            for entry in os.environ["PATH"].split(os.pathsep)
            if not entry.startswith(str(ROOT))
        ]
        self.environment |= {"PATH": os.pathsep.join(path), "CMAKE_BUILD_PARALLEL_LEVEL": JOBS}

    def run(self, *command: object, **settings: str) -> str:
        words = list(map(str, command))
        done = subprocess.run(
            words,
            cwd=self.folder,
            env=self.environment | settings,
            text=True,
            capture_output=True,
            check=False,
        )
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}\nfailed: {shlex.join(words)}")
        return done.stdout

    def use(self, prefix: Path, python: Path, **settings: str) -> None:
        """What a user does next."""
        home = self.folder / "home"
        home.mkdir()
        settings["HOME"] = str(home)
        command = prefix / "bin" / "chantrack"
        found = self.run(
            python, "-c", "from gnuradio import chantrack; print(chantrack.__file__)", **settings
        )
        if not found.startswith(str(self.folder)):
            sys.exit(f"Python took another copy: {found}")
        self.run(command, "demo", **settings)
        if "virtual radio: UHD finds it" not in self.run(
            command, "doctor", "--register", **settings
        ):
            sys.exit("UHD does not find the virtual radio")
        example = prefix / "share/gnuradio/examples/chantrack/link_headless.grc"
        self.run(
            python, self.run("which", "grcc").strip(), "--output", self.folder, example, **settings
        )
        if "bit error rate" not in self.run(python, "link_headless.py", **settings):
            sys.exit("the example printed no result")

    def use_prefix(self, prefix: Path) -> None:
        package = next(prefix.glob("lib/**/gnuradio/chantrack"))
        self.use(prefix, SYSTEM_PYTHON, PYTHONPATH=str(package.parent.parent))

    def build(self, prefix: str) -> Path:
        """One build folder serves all prefixes."""
        build = ROOT / "build" / "install"
        self.run("cmake", "-S", ROOT, "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}")
        self.run("cmake", "--build", build)
        return build

    def venv(self) -> Path:
        self.run(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", "venv")
        return self.folder / "venv" / "bin" / "python"


def prefix(trial: Trial) -> None:
    target = trial.folder / "any prefix"
    trial.run("cmake", "--install", trial.build("/usr/local"), "--prefix", target)
    trial.use_prefix(target)
    trial.run("cmake", "-S", ROOT / "examples/cpp", "-B", "cpp", f"-DCMAKE_PREFIX_PATH={target}")
    trial.run("cmake", "--build", "cpp")
    trial.run("cpp/track_example")


def deb(trial: Trial) -> None:
    trial.run("cpack", "--config", trial.build("/usr") / "CPackConfig.cmake")
    trial.run("dpkg-deb", "--extract", next(trial.folder.glob("*.deb")), "root")
    searched = trial.run(SYSTEM_PYTHON, "-c", "import sys; print(*sys.path)").split()
    if not any((trial.folder / f"root{entry}/gnuradio/chantrack").exists() for entry in searched):
        sys.exit("the .deb puts the module where Python does not look")
    driver = next(trial.folder.glob("root/**/libchantrackSupport.so"))
    libraries = Path("/", driver.parents[2].relative_to(trial.folder / "root"))
    if not any(libraries.glob("libSoapySDR.so*")):
        sys.exit("the .deb puts the virtual radio where SoapySDR does not look")
    trial.use_prefix(trial.folder / "root/usr")


def wheel(trial: Trial) -> None:
    python = trial.venv()
    trial.run(python, "-m", "pip", "wheel", "--no-deps", ROOT)
    trial.run(python, "-m", "pip", "install", next(trial.folder.glob("*.whl")))
    trial.use(python.parent.parent, python)


def git(trial: Trial) -> None:
    python = trial.venv()
    trial.run(python, "-m", "pip", "install", f"git+{ROOT.as_uri()}")
    trial.use(python.parent.parent, python)


def main() -> None:
    ways = {way.__name__: way for way in (prefix, deb, wheel, git)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ways, default=list(ways))
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().only:
            print(f"{name} ...", end=" ", flush=True)
            ways[name](Trial(Path(folder, name)))
            print("works")


if __name__ == "__main__":
    main()
