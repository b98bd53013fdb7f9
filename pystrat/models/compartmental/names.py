"""Keep a model file's names apart from those that fits and their arguments already use."""

from pystrat.compartments.definition import Definition
from pystrat.core.errors import InputError

ARGUMENTS = {
    "ages",
    "start",
    "end",
    "serology",
    "school_counts",
    "unreliable",
    "holidays",
    "method",
    "sampler",
    "seed",
    "engine",
    "draws",
    "chains",
    "warmup",
    "cores",
    "target_accept",
}
_AXES = {"chain", "draw", "week", "date", "age", "period", "phase", "group", "survey", "case", "compartment"}
_RESULTS = {
    "scaling",
    "ascertainment",
    "rt",
    "r0",
    "infections",
    "transmission",
    "importation",
    "overdispersion",
}
_RESULTS |= {"initial_infections", "seroprevalence", "school_scaling", "reporting_effect", "reporting_sd"}
_RESULTS |= {
    "drift_weeks",
    "usual_scaling",
    "last_slope",
    "contact_sample",
    "rt_known",
    "holiday",
    "chance",
    "left_out",
}
_PREFIXES = {"report", "setting", "uncertain", "ratio", "contact", "school", "break", "self"}


def check(model: Definition) -> None:
    """Refuse a stream, a table of doses or an uncertain number whose name is taken."""
    tables = dict.fromkeys(model.observations, "observe") | {dose.name: "doses" for dose in model.doses}
    clashes = [
        (f"{key}.{name}", name)
        for name, key in tables.items()
        if name in ARGUMENTS | _AXES | _RESULTS | _PREFIXES
    ]
    clashes += [(f"parameters.{name}", name) for name in model.uncertain if name in _AXES | _RESULTS]
    for key, name in clashes:
        raise InputError(f"{model.source}: {key}: pystrat uses the name {name} itself. Choose another.")
