"""The build back end: that of setuptools, and then the prebuilt kernels go into the wheel.

`python building/backend.py [PLATFORM ...]` builds the wheels of other platforms too, into dist/.
"""

import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import (  # noqa: F401  (an editable checkout compiles as it runs)
    build_editable,
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

# The tag of each platform in `sparsesocp.runtime.targets`. The libraries use nothing of Python's.
TAGS = {
    "linux-x86_64": "manylinux_2_17_x86_64",
    "linux-aarch64": "manylinux_2_17_aarch64",
    "darwin-arm64": "macosx_11_0_arm64",
    "win32-amd64": "win_amd64",
}
_NEWEST_PYTHON = (3, 15)  # that the pinned numba runs on


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """To compile the kernels is to import them, so the package's own needs are among these."""
    needs = build_meta.get_requires_for_build_wheel(config_settings)
    if _platform(config_settings):
        with open("pyproject.toml", "rb") as file:
            project = tomllib.load(file)["project"]
        needs += project["dependencies"] + project["optional-dependencies"]["wheels"]
    return needs


def build_wheel(
    wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None
) -> str:
    """Where no library can be built, the wheel is pure Python."""
    with tempfile.TemporaryDirectory() as work:
        pure = _pure_wheel(Path(work), config_settings, metadata_directory)
        if platform := _platform(config_settings):
            try:
                return _add_kernels(pure, [platform], Path(wheel_directory))[0]
            except subprocess.CalledProcessError:
                print("warning: no prebuilt kernels; they will compile on first use", flush=True)
        shutil.copy(pure, wheel_directory)
        return pure.name


def _platform(config_settings: Any) -> str | None:
    """This one, if kernels are to be built for it."""
    if (config_settings or {}).get("kernels") == "none" or sys.version_info[:2] > _NEWEST_PYTHON:
        return None
    if "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or ""):
        return None
    name = runpy.run_path("sparsesocp/runtime/targets.py")["platform"]()
    return name if name in TAGS else None


def _pure_wheel(folder: Path, *arguments: Any) -> Path:
    shutil.rmtree("build/lib", ignore_errors=True)  # setuptools would pack files that are long gone
    return folder / build_meta.build_wheel(str(folder), *arguments)


def _add_kernels(pure: Path, platforms: list[str], destination: Path) -> list[str]:
    """A wheel for each platform, with libraries made from the very files in the pure one."""

    def python(*arguments: Any) -> None:
        subprocess.run([sys.executable, "-B", *map(str, arguments)], check=True)

    work, names = pure.parent, []
    python("-m", "wheel", "unpack", pure, "--dest", work / "pure")
    [tree] = (work / "pure").iterdir()
    python(Path(__file__).with_name("libraries.py"), tree, work / "libraries", *platforms)
    for platform in platforms:
        own = shutil.copytree(tree, work / platform, ignore=shutil.ignore_patterns("__pycache__"))
        tag = f"py3-none-{TAGS[platform]}"
        shutil.copytree(work / "libraries" / platform, own, dirs_exist_ok=True)
        [about] = own.glob("*.dist-info/WHEEL")
        text = about.read_text().replace("Purelib: true", "Purelib: false")
        about.write_text(text.replace("py3-none-any", tag))
        python("-m", "wheel", "pack", own, "--dest-dir", destination)
        names.append(pure.name.replace("py3-none-any", tag))
    return names


if __name__ == "__main__":
    if unknown := set(chosen := sys.argv[1:] or [*TAGS]) - TAGS.keys():
        sys.exit(f"no wheel for {', '.join(sorted(unknown))}; choose among {', '.join(TAGS)}")
    Path("dist").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        _add_kernels(_pure_wheel(Path(scratch)), chosen, Path("dist"))
