"""`duebook setup` and `duebook worker`."""

from duebook.cli import services
from duebook.cli.output import Json, print_json, say
from duebook.errors import DuebookError


def setup(as_json: Json = False) -> None:
    """Migrate the database, store the tariff and create missing topics. Safe to run again."""
    from duebook.stream.setup import set_up

    versions, created = services.run(set_up(services.settings()))
    if as_json:
        print_json({"migrations": versions, "topics": created})
        return
    say(f"Database migrated to version {versions[-1]}." if versions else "The database is up to date.")
    say(f"Topics created: {', '.join(created)}." if created else "Every topic is there.")


def worker() -> None:
    """The main job: apply events, open days and publish outputs until stopped."""
    from duebook.worker import run_worker

    settings = services.settings()
    try:
        run_worker(settings)
    except DuebookError as error:
        raise DuebookError(settings.redact(str(error))) from None
