"""Whole studies on the simulated bench, through the real scheduler, drivers, wire protocols and database."""

# The module and the `Study` in it. Kept apart from the studies, so that `--help` imports none of them.
STUDIES = {
    "eeprom": ("retention", "PUBLISHED"),
    "weak-lot": ("retention", "WEAK_LOT"),
    "htol": ("htol", "STUDY"),
    "htrb": ("htrb", "STUDY"),
    "qualification": ("qualification", "STUDY"),
    "bad-day": ("bad_day", "STUDY"),
    "predict": ("predict", "STUDY"),
}
DEFAULT_STUDY = "eeprom"
