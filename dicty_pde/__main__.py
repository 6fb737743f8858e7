"""Run the command line as ``python -m dicty_pde``."""

from .cli import main

if __name__ == "__main__":
    main()
