"""Files: decoding text as people save it, cutting it into fields, and writing atomically."""

import os

PathLike = str | os.PathLike[str]
