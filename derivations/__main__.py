"""Check every step, and write the documents."""

from derivations.documents import MODELS, path_of, render
from famsym.io.atomic import write_text

if __name__ == "__main__":
    for name in MODELS:
        write_text(path_of(name), render(name))
        print("wrote", path_of(name).name)
