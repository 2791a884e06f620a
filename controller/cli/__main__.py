"""`python -m controller.cli` is `picycler`."""

from controller.cli import main

if __name__ == "__main__":
    main()
