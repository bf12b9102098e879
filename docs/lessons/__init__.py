"""The course, as Markdown. `dantzig-lab lessons` turns it into notebooks."""
