"""Every benchmark that needs no outside file, one after another. Run it on an idle machine."""

import subprocess
import sys

NAMES = "assignment dds live scale histories queue shift traffic.messages limits clock dashboard"
NAMES += " leader long_steps"

for name in NAMES.split():
    print(f"\n# python -m benchmarks.{name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
