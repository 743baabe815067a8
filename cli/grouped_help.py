"""Lists a command's options under headings, so that --help stays readable."""

import click

# An option that is named nowhere belongs to the first heading.
_GROUPS = {
    "What to study": (),
    "From totals": ("--saifi", "--saidi", "--maifi"),
    "From a record of outages": (
        *("--history", "--column", "--where", "--planned", "--date-order"),
        *("--since", "--until", "--customers", "--major-events"),
    ),
    "A given plan": ("--plan", "--pick", "--place", "--built", "--compare"),
    "Where devices may go": (
        *("--exclude", "--force", "--ends", "--relocate", "--choose-ties", "--new-ties-within"),
    ),
    "How to search": ("--method", "--methods", "--seed", "--time-limit", "--jobs", "--scheduler"),
    "Reading the model": ("--rules", "--length-unit", "--dialect", "--engine-timeout", "--nodes"),
    "Output": ("--output", "--details", "--json", "--crs", "--help"),
}


class GroupedCommand(click.Command):
    """A command whose help has its options in groups."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        heading_of = {name: heading for heading, names in _GROUPS.items() for name in names}
        rows: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _GROUPS}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                rows[heading_of.get(max(option.opts, key=len), next(iter(_GROUPS)))].append(row)
        for heading in (heading for heading in rows if rows[heading]):
            with formatter.section(heading):
                formatter.write_dl(rows[heading], col_max=24)
