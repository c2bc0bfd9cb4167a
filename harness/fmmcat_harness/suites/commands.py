"""Commands: the harness cannot know what one should do, only that it can be called up."""

import argparse

from fmmcat_harness import laws
from fmmcat_harness.example import Example
from fmmcat_harness.trial import Trial


class CommandTrial(Trial):
    def run(self) -> None:
        parser = argparse.ArgumentParser(prog=f"fmmcat {self.plugin.name}")
        self.count(laws.RUNS)
        with self.blaming(laws.HELP):
            # From Python 3.14, argparse refuses a bad help text as it is given.
            self.plugin.configure(parser)
            parser.format_help()
        self.require(laws.HELP, (self.plugin.__doc__ or "").strip(), "it has no docstring")

    def check(self, example: Example) -> None:
        self.begin_case(example.table)
        self.run()
