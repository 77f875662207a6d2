"""Results on disk, one JSON line each, so that a benchmark resumes where it stopped."""

import json
from pathlib import Path

RESULTS = Path(__file__).parent / "results"


class Store:
    """Maps a case, a tuple of strings and numbers, to a dict of measurements."""

    def __init__(self, path):
        self.path = Path(path)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.rows = {}
        text = self.path.read_text() if self.path.exists() else ""
        whole, _, torn = text.rpartition("\n")
        if torn:  # The last write was interrupted.
            self.path.write_text(whole + "\n" if whole else "")
        for line in whole.splitlines():
            case, result = json.loads(line)
            self.rows[tuple(case)] = result

    def __contains__(self, case):
        return case in self.rows

    def __getitem__(self, case):
        return self.rows[case]

    def __setitem__(self, case, result):
        self.rows[case] = result
        with self.path.open("a") as file:
            file.write(json.dumps([case, result]) + "\n")
