"""The JSON API: what `Lab` offers, under /api."""

# The public methods of `Lab` that have no route, and why.
LOCAL_ONLY = {
    "close": "It ends a Python caller's use of the database.",
    "record_instrument": "It needs the controller stopped, and writes a file on the station.",
    "rehearse": "It runs a plan's own Python, and keeps one of the station's cores busy for some time.",
    "restore": "It makes a new lab folder on the station.",
    "verify_file": "It names a file on the station. An import checks an uploaded archive in the same way.",
    "move_to_postgresql": "It needs the controller stopped, and would send the lab to any address given.",
}
