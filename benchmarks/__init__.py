"""The baselines, and the scripts behind every published figure."""

import sys

from benchmarks.former_names import FormerNameFinder

sys.meta_path.append(FormerNameFinder())
