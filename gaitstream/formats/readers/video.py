"""Video files, whose people the pose networks find. Images and sound are recognised only to be refused."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path
from typing import Any

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.errors import NoRecording
from gaitstream.formats.file_format import ByteFormat
from gaitstream.formats.video_worker import VideoRequest, video_replies
from gaitstream.pose.camera_view import CameraSettings
from gaitstream.pose.model_files import check_pose_model
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote

HEAD_BYTES = 4096


def _starts(*patterns: bytes) -> re.Pattern[bytes]:
    return re.compile(b"|".join(patterns), re.DOTALL)


_VIDEO = _starts(
    rb"[\0-\x08]...(?:ftyp|moov|mdat|wide|free|skip|styp|moof)",  # MP4 and MOV
    rb"RIFF....AVI ",
    rb"\x1a\x45\xdf\xa3",  # Matroska and WebM
    rb"\0\0\x01\xba|IMKH.{0,60}\0\0\x01",  # an MPEG program stream, perhaps under Hikvision's header
    rb"\0\0\0\x01[\x09\x27\x47\x67\x40\x46]",  # bare H.264 and H.265
    rb"FLV\x01",
    rb"\x30\x26\xb2\x75\x8e\x66",  # ASF
    rb"OggS\0.{23,280}\x80theora",
    rb"DHAV[\xf0-\xfd]|DAHUA.{0,1019}\0",
    rb"YUV4MPEG2 ",
    # MPEG-TS may begin anywhere in a packet, of 188 bytes or AVCHD's 192. No text has its control characters.
    rb".{0,187}?(?:G..[\x10-\x3f].{184}){4}(?=G)(?:.*?\xff\xff|.*?\0\0\x01)",
    rb".{0,191}?(?:G..[\x10-\x3f].{188}){4}(?=G)(?:.*?\xff\xff|.*?\0\0\x01)",
)
_IMAGE = _starts(
    rb"\xff\xd8\xff",
    rb"\x89PNG",
    rb"GIF8[79]a",
    rb"RIFF....WEBP",
    rb"II\*\0|MM\0\*",
    rb"BM....\0\0\0\0",
    rb"\0...ftyp(?:hei[cx]|mif1|avif)",
)
_SOUND = _starts(
    rb"ID3[\x02-\x04]\0",
    rb"\xff[\xf1-\xf3\xf9-\xfb]",  # MP3 and AAC
    rb"RIFF....WAVE",
    rb"fLaC",
    rb"OggS\0.{23,280}(?:\x01vorbis|OpusHead|\x7fFLAC)",
    rb"#!AMR",
    rb"\0...ftypM4[AB] ",
)


def is_video(path: str | os.PathLike[str]) -> bool:
    """Whether a file begins as a video does. A pipe is not looked into, as that would use it up."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError:
        return False
    return bool(_VIDEO.match(head)) and not _refusal(head)


def camera_settings(settings: RecordingSettings) -> CameraSettings:
    return CameraSettings(settings.pose_model, settings.field_of_view_deg, settings.resident_height_m)


def _refusal(head: bytes) -> str | None:
    if _IMAGE.match(head):
        return "this is a still image, and a video is needed"
    return "this is a sound file, and a video is needed" if _SOUND.match(head) else None


def _matches(head: bytes) -> bool:
    return bool(_VIDEO.match(head[:HEAD_BYTES]) or _refusal(head))


def _read(content: BufferedReader[Any], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    if refusal := _refusal(content.peek(1)):
        raise NoRecording(refusal)
    if not content.seekable():
        raise InputError("a video cannot be piped or gzipped; give the file itself")
    check_pose_model(settings.pose_model)
    status = os.fstat(content.fileno())
    version = (status.st_ino, status.st_size, status.st_mtime_ns)
    request = VideoRequest(Path(os.path.realpath(content.name)), version, camera_settings(settings))
    for reply in video_replies(request):
        content.seek(int(reply.share * status.st_size))  # progress is read off the file's position
        for message in reply.notes:
            note(message)
        if len(reply.chunk):
            yield reply.chunk


FORMAT = ByteFormat("a video", _matches, _read)
