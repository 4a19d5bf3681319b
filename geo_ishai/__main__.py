"""`python -m geo_ishai` is the `geo-ishai` command."""

from geo_ishai.cli.main import main

if __name__ == "__main__":
    main()
