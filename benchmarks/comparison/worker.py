"""A process that runs one version of cransim: it answers pickled calls on its standard input."""

import os
import pickle
import sys
from pathlib import Path

import cransim


def serve(root: Path) -> None:
    if Path(cransim.__file__).resolve().parents[1] != root:
        sys.exit(f"cransim was imported from {cransim.__file__}, but must come from {root}.")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed gets among the answers
    while sys.stdin.buffer.peek(1):
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), answers)
        answers.flush()


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
