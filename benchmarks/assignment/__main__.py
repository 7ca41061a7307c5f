"""Compares the assignment methods in the simulator, and prints the tables as Markdown."""

import argparse
import time
from pathlib import Path

from benchmarks.assignment import plots, simplex, tables
from benchmarks.assignment.methods import METHODS


def show(title: str, table: tables.Table) -> None:
    heading = next(table)
    print(f"\n### {title}\n\n| {' | '.join(heading)} |\n{'|---' * len(heading)}|")
    for row in table:
        print(f"| {' | '.join(row)} |", flush=True)


def compare(sizes: list[int], seeds: int) -> None:
    """The slow methods run only at the sizes that they can manage."""
    names = [name for name in METHODS if name != "disropt" or simplex.installed()]
    medium = [name for name in names if not name.startswith("paper")]
    large = [name for name in medium if name != "disropt"]
    show("Every method", tables.every_method({5: names, 20: medium, sizes[-1]: large}, seeds))
    rivals = [("paper, agents layout", "fast, agents layout", 5, "values")]
    if simplex.installed():
        rivals.append(("disropt", "fast", 20, "bytes"))
    else:
        print("\ndisropt was left out. To compare with it: pip install disropt")
    show("Margins", tables.margins(rivals, seeds))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.assignment", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="square cost matrices to solve too")
    parser.add_argument("--quick", action="store_true", help="one seed and small sizes")
    parser.add_argument("--plot", type=Path, default=Path("assignment.png"), metavar="FILE")
    args = parser.parse_args()
    seeds, sizes = (1, [10, 20, 50]) if args.quick else (20, [10, 20, 50, 100])

    show("Against the auction", tables.against_auction(sizes, seeds))
    plots.draw(args.plot, sizes, seeds)
    compare(sizes, min(seeds, 5))
    show("Large and hard problems", tables.hard_cases(60 if args.quick else 300, seeds))
    if args.files:
        show("Files", tables.files(args.files))
    show("Warm starts", tables.warm_starts(20, seeds))
    show("Growth", tables.growth([20, 30, 100] if args.quick else [20, 30, 300]))
    show("Large fleets", tables.large_fleets([100] if args.quick else [100, 1000], min(seeds, 5)))
    if not args.quick:
        show("The auction's settings", tables.auction_settings([20, 50], 10))
    print(f"\nDrew {args.plot}. Took {time.process_time():.0f} CPU-seconds.")


if __name__ == "__main__":
    main()
