"""Run the command line with a fault at one of the moments when it touches a file or starts a process.

python faulty.py FOLDER FAULT MOMENT AMOUNT ARGUMENT...

A signal comes AMOUNT seconds after that moment; with `group-` before its name it goes to all processes, as a
terminal's does. `full` lets no file grow beyond AMOUNT bytes from then on. The last line counts the moments.
"""

import os
import resource
import signal
import sys
import threading
from pathlib import Path

from pystrat.cli.main import main
from pystrat.core import rescue

folder, fault, moment, amount, *arguments = sys.argv[1:]
moments = 0


def strike():
    if fault == "full":
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(amount), resource.RLIM_INFINITY))
    else:
        send = os.killpg if fault.startswith("group-") else os.kill
        send(os.getpid(), getattr(signal, fault.removeprefix("group-")))


def watch(event, details):
    global moments
    writes = event in ("os.rename", "os.remove", "os.mkdir") or (event == "open" and "w" in str(details[1]))
    if event == "subprocess.Popen" or (writes and str(details[0]).startswith(folder)):
        moments += 1
        if moments == int(moment):
            if fault == "full" or not float(amount):
                strike()
            else:
                timer = threading.Timer(float(amount), strike)
                timer.daemon = True
                timer.start()


if __name__ == "__main__":
    # A shell's background jobs, and nohup's, inherit ignored signals.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    rescue._refuges = lambda: [Path(folder) / "rescued"]  # Not the user's own cache.
    sys.addaudithook(watch)
    sys.argv[1:] = arguments  # So that it sets the process up as the real command does.
    try:
        main()
    finally:
        print(f"\n{moments}")
