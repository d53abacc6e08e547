"""The studies that ``srcxr example`` writes.

An example is a row of `EXAMPLES` and a builder, ``build(folder, source)``. The builder writes
``study.toml`` and its data into the empty ``folder``, with relative paths, since the folder is
moved into place afterwards. ``source`` holds the original files: it is ``FOLDER/<data>`` with
``--from FOLDER``, and otherwise the download of ``catalogs/pins/NAME.csv``. Commented studies
and small tables live in ``catalogs/NAME/``; `copy_catalog` copies them.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

from srcxr.io.catalogs import catalog_path


@dataclass(frozen=True)
class Example:
    """``data`` names the folder of original files. Without it, the builder takes no ``source``."""

    summary: str
    builder: str
    data: str | None = None


EXAMPLES = {
    "synthetic": Example(
        "Rupture: the demo's small made-up earthquake", "srcxr.study.demo:build_synthetic"
    ),
    "kumamoto2016": Example(
        "Rupture: 2016 Kumamoto, Mw 7.0, from 29 strong-motion stations",
        "srcxr.study.psi:build_kumamoto2016",
        "kumamoto2016",
    ),
    "siv-inv1": Example(
        "Rupture: the Source Inversion Validation benchmark Inv1",
        "srcxr.study.psi:build_siv_inv1",
        "siv-inv1",
    ),
    "byron2019": Example(
        "Moment tensor: 2019 Byron, California, from raw miniSEED",
        "srcxr.study.cmt_examples:build_byron2019",
        "cmt-byron-2019",
    ),
    "sargans2013": Example(
        "Moment tensor: 2013 Sargans, Switzerland, from raw SAC",
        "srcxr.study.cmt_examples:build_sargans2013",
        "cmt-sargans-2013",
    ),
    "fukuoka2005": Example(
        "Rectangle: 2005 Fukuoka, from InSAR and GNSS",
        "srcxr.study.geodetic_examples:build_fukuoka2005",
        "insar-fukuoka2005",
    ),
    "tohoku2011": Example(
        "Curved fault: 2011 Tohoku, from land and seafloor offsets",
        "srcxr.study.geodetic_examples:build_tohoku2011",
        "tohoku2011",
    ),
    "listric": Example(
        "Curved fault: a made-up listric fault", "srcxr.study.geodetic_examples:build_listric"
    ),
}


def copy_catalog(name: str, folder: Path) -> None:
    """Copy the files of ``catalogs/NAME/``, writable even if the package is not."""
    for file in catalog_path(name).iterdir():
        shutil.copyfile(file, folder / file.name)
