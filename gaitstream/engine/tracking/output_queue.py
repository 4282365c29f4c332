"""The outputs of a frame's tracks, which wait for Python."""

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record


@kernel
def emit(gait: Record, track: Record, output: Record, kind: int) -> None:
    """Fill in what every output has, and add it to those that wait."""
    output.kind = kind
    output.t_s = gait.clock.stream_s
    output.first_key = track.first_key
    output.serial = track.serial
    gait.output_count += 1
