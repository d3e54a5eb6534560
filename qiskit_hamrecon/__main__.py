"""`python -m qiskit_hamrecon` is the `hamrecon` command."""

from ._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
