"""Running cells: in which process, under which limits, and with what progress."""
