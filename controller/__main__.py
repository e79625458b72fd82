"""`python -m controller` is the `triphase` command."""

from controller.cli.main import main

if __name__ == "__main__":
    main()
