"""When this process first imported eventkit. A file that is newer may differ from the module that was read from it."""

import time

NANOSECONDS = time.time_ns()
