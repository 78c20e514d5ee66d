"""Print a pin for each requirement in setup.cfg that declares a minimum, for pip's --constraint."""

import configparser
import re
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).parents[1] / "setup.cfg")
declared = [setup["options"]["install_requires"], *setup["options.extras_require"].values()]
minimums = re.findall(r"^([\w.-]+)(?:\[.*\])? *>= *([\w.]+)", "\n".join(declared), re.MULTILINE)
print(*sorted({f"{name}=={version}" for name, version in minimums}), sep="\n")
