"""Every benchmark that needs no outside file, one after another. Run it on an idle machine."""

import subprocess
import sys

for name in ("assignment", "dds", "live", "histories", "queue", "limits", "clock"):
    print(f"\n# python -m benchmarks.{name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
