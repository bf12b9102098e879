"""`dantzig-lab report`."""

from argparse import Namespace

from ..report import write_report
from ..results import Folder


def main(arguments: Namespace) -> int:
    folder = Folder(arguments.folder)
    folder.manifest()
    with folder.locked():
        folder.write_tables()
        write_report(folder)
    print(f"wrote {folder.path / 'report.html'}")
    return 0
