"""Print the oldest version of each dependency that pyproject.toml allows, as pip constraints."""

import re
from pathlib import Path

text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
for_users = text[text.index("\ndependencies = ") : text.index("\nall = ")]
for name, version in re.findall(r'"([\w-]+)>=([\d.]+)', for_users):
    print(f"{name}=={version}")
