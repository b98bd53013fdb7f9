"""The ``pystrat`` command with short default runs, for tests of what is printed and not of how exact it is."""

import sys


def shorten(assign):
    from pystrat.inference import diagnostics, run_length
    from pystrat.models.compartmental import sampling

    assign(sampling, "KEPT", 240)
    assign(run_length, "_AIM", (0, 9))
    assign(diagnostics, "RHAT_LIMIT", 9)
    assign(diagnostics, "ESS_LIMIT", 0)


if __name__ == "__main__":
    from pystrat.cli.main import main

    if sys.argv[1] in ("fit", "seird"):
        shorten(setattr)
    main()
