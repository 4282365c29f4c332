"""The makers' own pipeline on one video, as JSON. It runs in a Python of its own, without gaitstream."""

import json
import sys
import time
from importlib import import_module

import av


def main(path: str) -> None:
    pose = import_module("mediapipe.python.solutions.pose").Pose(model_complexity=1, smooth_landmarks=False)
    results = []
    with av.open(path) as container:
        stream = container.streams.video[0]
        stream.codec_context.thread_count = 1
        converter = av.video.reformatter.VideoReformatter()
        started_s = time.process_time()
        for frame in container.decode(stream):
            result = pose.process(converter.reformat(frame, format="rgb24", threads=1).to_ndarray())
            results.append((result.pose_landmarks, result.pose_world_landmarks))
            if len(results) == 1:  # the first also loads the networks
                started_s = time.process_time()
        cpu_s = time.process_time() - started_s
    bodies = [
        flat and [(a.x, a.y, b.x, b.y, b.z) for a, b in zip(flat.landmark, world.landmark, strict=True)]
        for flat, world in results
    ]
    print(json.dumps({"cpu_s": cpu_s, "bodies": bodies}))


if __name__ == "__main__":
    main(sys.argv[1])
