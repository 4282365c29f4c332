"""The memory of the room's kernels. Points are in the sensor's space, and heights above the floor."""

from gaitstream.engine.kernel.records import record

MAX_SIGHTINGS = 8
MAX_PEOPLE = 16  # those in view, and those who have just been lost
HISTORY = 128  # sightings kept of a person: over 3 s. A power of two
MAX_PRINTS = 48
MAX_EXITS = 24
MAX_SEATS = 16
MAX_GLANCES = 16
MAX_SEEN = 2 * MAX_PEOPLE  # that wait for Python to read them

# How much a stance, or a floor learnt from such stances, can be trusted.
NOTHING, DOUBTFUL, GUESSED, STOOD, WALKED = range(5)
UNKNOWN, UPRIGHT, SEATED, LYING, ON_FLOOR = range(5)
POSTURES = 5
ALOFT, LANDED, GROUNDED = range(3)  # landed may be on a mattress or a sofa; grounded is at floor level
NO_NEWS, DROPPED, LOST_LANDED, LOST_DROPPING, ROSE = range(5)

FALL_SETTINGS = record(
    [
        ("enabled", "?"),
        ("moving_camera", "?"),
        *[(name, "f8") for name in ("min_drop_m", "drop_s", "low_m", "low_pelvis_m", "hold_s")],
    ]
)

# `height_m` is the sensor's, so a point's own height is `up . point + height_m`. NaN if unknown.
PLANE = record([("known", "?"), ("up", "f8", 3), ("height_m", "f8")])

SCENE = record(
    [
        ("floor", PLANE),  # the one in use
        ("trust", "i8"),
        ("fitted", PLANE),  # through the footprints
        ("fitted_trust", "i8"),
        ("footprints_centre_m", "f8", 3),  # their middle
        ("print_m", "f8", (MAX_PRINTS, 3)),
        ("print_up", "f8", (MAX_PRINTS, 3)),
        ("print_weight", "f8", MAX_PRINTS),
        ("rival", PLANE),  # where people have lately walked instead
        ("rival_steps", "f8"),
        ("reported", PLANE),  # the sensor's own, as believed
        ("offered", PLANE),  # another that it now reports
        ("offered_s", "f8"),
        ("offered_blind", "?"),  # nobody was in view when it came, or the frames had stopped
        ("disputed", "?"),  # the sensor says that it has turned, and nobody has yet shown it
        ("witnessed", "?"),  # someone who was in view when it said so still is
        ("moved", "?"),
        ("far_m", "f8"),  # as far, and as far to each side, as anyone has been seen to walk
        ("side_deg", "f8", 2),
        ("exit_m", "f8", (MAX_EXITS, 3)),
        ("exit_uses", "f8", MAX_EXITS),
        ("seat_m", "f8", (MAX_SEATS, 3)),  # where pelvises have rested,
        ("seat_s", "f8", MAX_SEATS),  # and for how long
    ]
)

SIGHTING = record(
    [
        ("key", "i8"),
        ("taken", "?"),
        ("chest_m", "f8", 3),
        ("pelvis_m", "f8", 3),
        ("knees_m", "f8", 3),
        ("feet_m", "f8", 3),
        ("ankle_gap_m", "f8", 3),
        ("leg_m", "f8"),
        # Tracked, not guessed by the tracker:
        ("sure_chest", "?"),
        ("sure_pelvis", "?"),
        ("sure_knees", "?"),
        ("sure_feet", "?"),
    ]
)

PERSON = record(
    [
        ("active", "?"),
        ("in_view", "?"),
        ("taken", "?"),
        ("key", "i8"),
        ("first_key", "i8"),
        ("serial", "i8"),
        ("born_s", "f8"),
        ("born_m", "f8", 3),
        ("roamed_m", "f8"),  # the furthest from there
        ("seen_s", "f8"),
        ("step_s", "f8"),  # since the sighting before
        ("gap_s", "f8"),  # the last long wait for a sighting while frames came,
        ("gap_end_s", "f8"),  # and when it ended, in watched time
        ("left", "?"),  # last seen on their way out of view
        ("raw_m", "f8", (2, 3, 3)),  # the last three of the chest and of the pelvis
        ("chest_m", "f8", 3),
        ("pelvis_m", "f8", 3),
        # Their history. Its clock counts a gap as a moment, since a missing frame is no evidence.
        ("sightings", "i8"),
        ("watched_s", "f8"),
        ("past_s", "f8", HISTORY),
        ("past_m", "f8", (HISTORY, 3)),
        ("past_level", "u1", HISTORY),
        # Their build, and the floor where they stand.
        ("measured", "i8"),
        ("size", "f8"),  # 1 is usual
        ("trunk_m", "f8"),
        ("stood", "i8"),
        ("footing_m", "f8"),
        ("taught_s", "f8"),
        # The stance from which their next steps are counted.
        ("from_s", "f8"),
        ("from_m", "f8", 3),
        ("from_up", "f8", 3),
        ("from_gap_m", "f8", 3),
        ("stepped", "?"),
        ("votes", "f8", POSTURES),
        ("posture", "i8"),
        ("level", "i8"),
        ("flat", "?"),  # the trunk
        ("clear", "?"),  # of the floor: on their feet or on a seat
        ("was_clear", "?"),
        ("upright_s", "f8"),  # when they were last on their feet, in watched time
        ("down", "?"),
        ("found_down", "?"),  # nobody saw them get there
        ("lowest_m", "f8"),
        ("rising_s", "f8"),
        ("drop_at_s", "f8"),  # in watched time; NaN without a drop that waits to be confirmed
        ("landed_s", "f8"),
        ("dropped", "?"),
        ("drop_m", "f8"),
        ("transition", "i8"),
        ("transition_ago_s", "f8"),
    ]
)

WATCH = record(
    [
        ("settings", FALL_SETTINGS),
        ("scene", SCENE),
        ("now_s", "f8"),  # the source's time steps, added up: unlike stream time it keeps a silence
        ("source_s", "f8"),
        ("looked_s", "f8"),
        ("silence_s", "f8"),  # since the look before
        ("glanced_s", "f8"),
        ("has_news", "?"),
        ("sightings", "i8"),
        ("serial", "i8"),
        ("people", "i8"),  # records that have been in use; no loop need look further
        ("observations", "i8"),  # how many wait,
        ("seen", "i8"),  # and how many people are in them
    ]
)

# What the kernels hand to Python; see glance.py.
GLANCE = record(
    [
        ("frame", "i8"),
        ("t_s", "f8"),
        ("seen_until", "i8"),  # its people follow those of the glance before, up to here
        ("has_floor", "?"),
        ("up", "f8", 3),
        ("moved", "?"),
    ]
)
SEEN = record(
    [
        ("serial", "i8"),
        ("first_key", "i8"),
        ("in_view", "?"),
        ("posture", "i8"),
        ("confidence", "f8"),
        ("place_m", "f8", 3),
        ("chest_m", "f8"),
        ("clear", "?"),
        ("down", "?"),
        ("found_down", "?"),
        ("age_s", "f8"),
        ("first_m", "f8", 3),
        ("roamed_m", "f8"),
        ("transition", "i8"),
        ("transition_ago_s", "f8"),
        ("drop_m", "f8"),
    ]
)
