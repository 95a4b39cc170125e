"""Where the checkout keeps each part of the installed package."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
FOLDERS = {package: ROOT / folder for package, folder in _SETTINGS["package-dir"].items()}
