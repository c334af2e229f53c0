"""Run the tutorial, print its outputs, and keep the pictures that it draws."""

import contextlib
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

DOCS = Path(__file__).resolve().parents[1] / "docs"


def main() -> None:
    """Replace the files in docs/pictures."""
    blocks = re.findall(
        r"^```python\n(.*?)^```", (DOCS / "tutorial.md").read_text("utf-8"), re.M | re.S
    )
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(blocks), {})
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "pictures")


if __name__ == "__main__":
    main()
