"""Every speed benchmark in one run: ``make bench DATA=FOLDER``."""

import os
import platform
import sys
from pathlib import Path

from benchmarks import inference
from benchmarks.processes import run_module

if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
    sys.exit("Name the folder of data, as docs/performance.md describes: make bench DATA=FOLDER")
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
inference.main(Path(sys.argv[1]))
for name in "groups", "smooth", "national":
    print(f"\n{run_module(f'benchmarks.{name}', sys.argv[1]).output.strip()}", flush=True)
for name in (
    "scaling",
    "valuation",
    "inheritance",
    "survivors",
    "reforms",
    "registers",
):
    print(f"\n{run_module(f'benchmarks.{name}').output.strip()}", flush=True)
