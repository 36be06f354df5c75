"""`python -m bayesdis`."""

from bayesdis.cli import main

if __name__ == "__main__":
    main()
