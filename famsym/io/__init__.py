"""Reading and writing files.

Reading is a pipeline: `text` decodes a file, `cells` cuts the text into lines and cells, `layout` decides which lines
are the header and which are the rows, and `numbers` reads one cell. `atomic` writes files.
"""

import os

PathLike = str | os.PathLike[str]
