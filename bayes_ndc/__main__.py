"""Run the command line, as `python -m bayes_ndc`."""

from bayes_ndc.cli import main

if __name__ == "__main__":
    main(prog_name="bayes-ndc")
