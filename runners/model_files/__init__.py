"""Models as a class has them: a Python script, an AbstractModel with its data, and LP and MPS files."""

import re

PROGRAM_FILE = re.compile(r"(?P<stem>.*)\.(lp|mps|qps)(\.gz)?", re.IGNORECASE)
MODEL_FILE = re.compile(r"(?P<stem>.*)\.((lp|mps|qps)(\.gz)?|py)", re.IGNORECASE)
"""One of those, or a script."""
