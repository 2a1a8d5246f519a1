"""`python -m proxframe` is the `proxframe` command."""

from proxframe._cli import main

if __name__ == "__main__":
    main()
