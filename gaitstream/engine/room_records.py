"""The memory of the room's kernels. Points are in the sensor's space, and heights above the floor."""

from gaitstream.engine.identity_records import IDENTITY, LIMB_JOINTS, MIRRORS
from gaitstream.engine.kernel.records import record

MAX_BODIES = 8
MAX_PEOPLE = 16  # those in view, and those who have just been lost
HISTORY_ENTRIES = 128  # kept of a person: over 3 s. A power of two
MAX_FOOTPRINTS = 48
MAX_EXITS = 24
MAX_SEATS = 16
MAX_OBSERVATIONS = 16
MAX_OBSERVED = 2 * MAX_PEOPLE  # in all the observations that wait for Python

# How much a stance, or a floor learnt from such stances, can be trusted.
NO_TRUST, DOUBTFUL, GUESSED, STOOD, WALKED = range(5)
UNKNOWN, UPRIGHT, SEATED, LYING, ON_FLOOR = range(5)
POSTURE_COUNT = 5
# How low a body is. `LANDED` may be on a mattress or a sofa.
RAISED, LANDED, FLOOR_LEVEL = range(3)
NO_TRANSITION, DROPPED, LOST_LANDED, LOST_DROPPING, ROSE = range(5)
# The joints of one side in a body summary's `limbs_m`.
LIMB_SHOULDER, LIMB_ELBOW, LIMB_WRIST, LIMB_HIP, LIMB_KNEE, LIMB_ANKLE = range(6)

FALL_SETTINGS = record(
    ("enabled", "?"),
    ("moving_camera", "?"),
    *[(name, "f8") for name in ("min_drop_m", "drop_s", "low_m", "low_pelvis_m", "hold_s")],
)

# `height_m` is the sensor's, so a point's height is `up . point + height_m`. NaN if unknown.
PLANE = record(("known", "?"), ("up", "f8", 3), ("height_m", "f8"))

# See scene/.
SCENE = record(
    ("floor", PLANE),  # the one in use
    ("trust", "i8"),
    ("fitted", PLANE),  # through the footprints
    ("fitted_trust", "i8"),
    ("footprints_centre_m", "f8", 3),
    ("footprint_m", "f8", (MAX_FOOTPRINTS, 3)),
    ("footprint_up", "f8", (MAX_FOOTPRINTS, 3)),
    ("footprint_weight", "f8", MAX_FOOTPRINTS),
    ("sat_s", "f8"),  # for how long someone who moves has sat on it, while it is only a guess
    ("candidate", PLANE),  # another floor, on which people have lately walked
    ("candidate_steps", "f8"),
    ("reported", PLANE),  # the sensor's own, smoothed
    ("pending", PLANE),  # a different one that it now reports
    ("pending_s", "f8"),  # since when
    ("pending_unwitnessed", "?"),  # nobody was in view when it came, or the frames had stopped
    ("tilt_unconfirmed", "?"),  # the sensor reports a new tilt, which is not yet accepted
    ("witnessed", "?"),  # someone has been in view since before that tilt
    ("moved", "?"),  # since the last observation
    ("far_m", "f8"),  # as far, and as far to each side, as anyone has been seen to walk
    ("side_deg", "f8", 2),
    ("exit_m", "f8", (MAX_EXITS, 3)),
    ("exit_uses", "f8", MAX_EXITS),
    ("seat_m", "f8", (MAX_SEATS, 3)),  # where pelvises have rested,
    ("seat_s", "f8", MAX_SEATS),  # and for how long
    ("mirrors", MIRRORS),
)

# See posture/body_summary.py.
BODY_SUMMARY = record(
    ("key", "i8"),
    ("matched", "?"),  # in this frame
    ("chest_m", "f8", 3),
    ("pelvis_m", "f8", 3),
    ("knees_m", "f8", 3),
    ("feet_m", "f8", 3),
    ("ankle_gap_m", "f8", 3),  # from the right ankle to the left
    ("leg_m", "f8"),
    ("limbs_m", "f8", (2, LIMB_JOINTS, 3)),  # left and right; NaN where missing
    # Tracked, not inferred by the tracker:
    ("chest_tracked", "?"),
    ("pelvis_tracked", "?"),
    ("knees_tracked", "?"),
    ("feet_tracked", "?"),
)

PERSON = record(
    ("active", "?"),
    ("in_view", "?"),
    ("matched", "?"),  # in this frame
    ("key", "i8"),
    ("first_key", "i8"),
    ("serial", "i8"),
    ("first_seen_s", "f8"),
    ("first_chest_m", "f8", 3),
    ("identity", IDENTITY),
    ("last_seen_s", "f8"),
    ("step_s", "f8"),  # since their previous frame
    ("gap_s", "f8"),  # the last long time that they were unseen while frames came,
    ("gap_end_s", "f8"),  # and when it ended, in visible time
    ("left", "?"),  # last seen on their way out of view
    ("raw_m", "f8", (2, 3, 3)),  # the last three positions of the chest and of the pelvis
    ("chest_m", "f8", 3),
    ("pelvis_m", "f8", 3),
    # Their history. It is in visible time, where a gap is brief: a missing frame is no evidence.
    ("entries", "i8"),  # how many have ever been written
    ("visible_s", "f8"),
    ("past_s", "f8", HISTORY_ENTRIES),
    ("past_m", "f8", (HISTORY_ENTRIES, 3)),
    ("past_pelvis_m", "f8", (HISTORY_ENTRIES, 3)),
    ("past_level", "u1", HISTORY_ENTRIES),
    ("past_propped", "u1", HISTORY_ENTRIES),  # 1 if on a hand
    # Their build, and the floor where they stand.
    ("build_frames", "i8"),  # frames that their build is averaged over
    ("size", "f8"),  # 1 is usual
    ("trunk_m", "f8"),
    ("footing_frames", "i8"),  # frames that their footing is averaged over
    ("footing_m", "f8"),  # the height of the ground under them, above the floor plane
    ("ground_m", "f8", 3),  # a point of that ground
    ("learnt_s", "f8"),  # when the floor was last learnt from their stance
    ("stood_s", "f8"),  # when they last stood square to it or else were first seen, in visible time
    # The stance from which their next steps are counted.
    ("from_s", "f8"),
    ("from_m", "f8", 3),
    ("from_up", "f8", 3),
    ("from_gap_m", "f8", 3),
    ("stepped", "?"),  # the ankles have moved against each other since
    # Their posture.
    ("votes", "f8", POSTURE_COUNT),
    ("posture", "i8"),
    ("level", "i8"),
    ("is_flat", "?"),  # the trunk is nearer horizontal than upright
    ("over_feet", "?"),  # the pelvis is over the line between the ankles
    ("knees_down", "?"),  # on the floor
    ("off_floor", "?"),  # on their feet or on a seat
    ("was_off_floor", "?"),
    ("upright_s", "f8"),  # when they were last on their feet, in visible time
    # Drops and rises.
    ("down", "?"),
    ("found_down", "?"),  # nobody saw them get there
    ("lowest_m", "f8"),  # of the trunk, since they went down
    ("rising_s", "f8"),  # for how long they have been up again
    ("drop_at_s", "f8"),  # in visible time; NaN without a drop that waits to be confirmed
    ("landed_s", "f8"),  # for how long they have been low since that drop
    ("dropped", "?"),  # the drop is confirmed
    ("drop_m", "f8"),
    ("transition", "i8"),
    ("transition_ago_s", "f8"),
)

# What one sensor's people share.
ROOM_STATE = record(
    ("settings", FALL_SETTINGS),
    ("scene", SCENE),
    ("now_s", "f8"),  # the source's time steps, added up: unlike stream time it keeps a gap
    ("source_s", "f8"),
    ("updated_s", "f8"),
    ("frame_gap_s", "f8"),  # between the last two updates
    ("observed_s", "f8"),
    ("observation_due", "?"),
    ("summary_count", "i8"),
    ("serial", "i8"),  # the last one given to a person
    ("people_used", "i8"),  # records that have been in use; no loop need go further
    ("observation_count", "i8"),  # how many wait,
    ("observed_count", "i8"),  # and how many people are in them
)
