"""Zstandard, from wherever rosbags takes it on this Python."""

import sys

if sys.version_info >= (3, 14):
    from compression.zstd import ZstdDecompressor, ZstdError, ZstdFile
else:
    from backports.zstd import ZstdDecompressor, ZstdError, ZstdFile

__all__ = ["MAGIC", "ZstdDecompressor", "ZstdError", "ZstdFile"]

MAGIC = b"\x28\xb5\x2f\xfd"
