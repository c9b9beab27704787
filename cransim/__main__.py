"""`python -m cransim`."""

from cransim.cli import main

if __name__ == "__main__":
    main(prog_name="cransim")
