"""`duebook setup`, `duebook restore` and `duebook schemas`."""

from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from duebook.base.errors import DuebookError
from duebook.books.store import tariff_and_clock
from duebook.books.verify import verify
from duebook.cli import services
from duebook.cli.checks import gaps
from duebook.cli.output import Json, count, day_option, print_json, say, table, warn
from duebook.contract import topics
from duebook.contract.topics import ACCOUNT_STATUS
from duebook.core.rules.billing import deposits
from duebook.core.tariff.calendar import NEVER
from duebook.core.tariff.dated import Tariff
from duebook.kafka import clients
from duebook.kafka.registry import subjects
from duebook.settings import today
from duebook.worker.setup import lengthen_retention, set_up, wrongly_compacted

if TYPE_CHECKING:
    from duebook.worker.restore import Restored


def setup(
    changes_settings: Annotated[
        bool,
        typer.Option(
            "--change-settings",
            help="Make this topic prefix, group and output format the ones that all must use.",
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Migrate the database, store the tariff and create missing topics. Safe to run again."""
    settings = services.settings()
    versions, created = services.run(set_up(settings, changes_settings=changes_settings))
    lengthened, too_short = services.run(lengthen_retention(settings))
    problems = services.run(wrongly_compacted(settings))
    if as_json:
        print_json(
            {
                "migrations": versions,
                "topics": created,
                "retention_lengthened": lengthened,
                "problems": problems,
            }
        )
    else:
        say(f"Database migrated to version {versions[-1]}." if versions else "The database is up to date.")
        say(f"Topics created: {', '.join(created)}." if created else "Every topic is there.")
        if lengthened:
            say(f"Retention raised to {count(settings.retention_days, 'day')}: {', '.join(lengthened)}.")
    for name in too_short:
        wanted = f"retention.ms={clients.retention(settings)['retention.ms']}"
        warn(
            f"{name} may lose records that a restore needs, and this login may not change that: "
            f"run `kafka-configs.sh --alter --topic {name} --add-config {wanted}`"
        )
    if settings.topic(ACCOUNT_STATUS) in created and 1 not in versions:
        warn("The topic of statuses is new and empty: `duebook rebuild --all` publishes every account's.")
    if states := deposits.states_without_review(services.run(_stored_tariff()), today()):
        warn(f"In {' and '.join(states)}, {deposits.NOT_REVIEWED}: {deposits.SET_THE_RATE}.")
    for problem in problems:
        warn(problem)
    raise typer.Exit(bool(problems))


async def _stored_tariff() -> Tariff:
    async with services.database() as pool:
        return (await tariff_and_clock.read(pool)).tariff


def restore(
    through: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="On the manual clock, the last day that had been opened."),
    ] = None,
    accept_gaps: Annotated[
        bool,
        typer.Option("--accept-gaps", help="Go on though Kafka may have removed records since the backup."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Catch a restored backup up from Kafka: its orders, its input, then its days. Exit 1 on a problem."""
    through_date = day_option(through, "--through") if through else NEVER
    restored = services.run(_restore(through_date, accept_gaps))
    opened_date = None if restored.opened_date == NEVER else restored.opened_date
    if as_json:
        print_json(asdict(restored) | {"opened_date": opened_date})
    else:
        say(f"Read back {count(restored.orders, 'order')} and {count(restored.events, 'event')}.")
        say(f"Days are open through {opened_date}." if opened_date else "No day is open yet.")
        for problem in restored.problems:
            warn(problem)
        if not restored.problems:
            say("Every account agrees with its events. The workers can start.")
    if restored.problems:
        raise typer.Exit(1)


async def _restore(through_date: date, accept_gaps: bool) -> "Restored":
    # It imports Faust, which `setup` has no need of.
    from duebook.worker.restore import catch_up

    # Its first and last checks read whole tables.
    async with services.database() as reports:
        # Only the books know in which zone it is today.
        if services.settings().clock == "auto" and through_date > today():
            raise DuebookError(
                f"--through: {through_date} has not come yet, and a day cannot be closed again"
            )
        async with services.books(compared=False) as books:
            restored = await catch_up(
                books,
                reports,
                services.settings(),
                through_date,
                gaps_accepted_by=gaps.login_name() if accept_gaps else None,
            )
        verdict = await verify(reports)
    restored.problems += (f"account {d['account_id']}: {d['difference']}" for d in verdict.differences)
    return restored


app = typer.Typer(no_args_is_help=True, help="duebook's JSON Schemas in a schema registry.")


@app.command()
def register(
    outputs_only: Annotated[
        bool, typer.Option("--outputs-only", help="Leave the input topics alone.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Register the schema of every event and output. It is safe to run again."""
    on_topics = topics.OUTPUTS if outputs_only else topics.INPUTS + topics.OUTPUTS
    ids = services.run(subjects.register(services.settings(), on_topics))
    if as_json:
        print_json({"subjects": ids})
    else:
        table(["Subject", "Schema id"], [(name, str(schema_id)) for name, schema_id in sorted(ids.items())])
        say(f"The registry has {count(len(ids), 'subject')} of this release.")
