"""Work with a whole programme: every site's catch rate and forecast, and one budget among them."""

from argparse import ArgumentParser, Namespace

from dashboard.cli import programme_budget, programme_fit

_COMMANDS = {
    "fit": (programme_fit.add_fit, programme_fit.fit),
    "validate": (programme_fit.add_validate, programme_fit.validate),
    "allocate": (programme_budget.add_allocate, programme_budget.allocate),
    "report": (programme_budget.add_report, programme_budget.report),
}


def add_arguments(parser: ArgumentParser) -> None:
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (add, act) in _COMMANDS.items():
        command = commands.add_parser(
            name, help=act.__doc__, description=act.__doc__, allow_abbrev=False
        )
        add(command)
        command.set_defaults(act=act)


def run(args: Namespace) -> None:
    args.act(args)
