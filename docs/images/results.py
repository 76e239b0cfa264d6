"""Draw corner.png and forecast.png from the README's example: python docs/images/results.py"""

import re
from pathlib import Path

if __name__ == "__main__":
    folder = Path(__file__).resolve().parent
    readme = (folder.parents[1] / "README.md").read_text(encoding="utf-8")
    example = {}
    exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], example)

    example["corner"].savefig(folder / "corner.png", dpi=110)
    forecast = example["forecast"]
    forecast.axes[0].set_ylabel("population")
    forecast.axes[1].set_xlabel("day")
    forecast.savefig(folder / "forecast.png", dpi=130)
