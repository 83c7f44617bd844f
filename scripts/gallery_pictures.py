"""Run the gallery's commands, and keep the pictures that it shows: python scripts/gallery_pictures.py [NAME...]"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parents[1] / "docs"

for picture, name, kept in re.findall(r"!\[(\S+) of (\S+)\]\((.*)\)", (DOCS / "gallery.md").read_text()):
    if name in sys.argv[1:] or not sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([sys.executable, "-m", "dcis_fem", "demo", name, "-o", folder], check=True)
            (DOCS / kept).parent.mkdir(exist_ok=True)
            fewer_colours = Image.open(Path(folder, picture)).quantize(method=Image.Quantize.MAXCOVERAGE)
            fewer_colours.save(DOCS / kept, optimize=True)
