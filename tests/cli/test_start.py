"""What every command pays before and after its work."""

import subprocess
import sys

import pytest
from rich.console import Console

from duebook.cli import output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("modules", "unneeded"),
    [
        (["main"], {"pydantic", "asyncpg"}),
        (["account", "desk.lookups", "export", "preview"], {"aiokafka", "prometheus_client", "aiohttp"}),
        (["worker", "desk.act", "ach", "open_day", "imports.payments"], {"faust", "aiohttp", "openpyxl"}),
    ],
)
def test_a_command_imports_no_library_that_only_others_need(modules, unneeded):
    program = "".join(f"import duebook.cli.{name}; " for name in modules) + "import sys; print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert unneeded & set(imported.stdout.split()) == set()


def test_a_table_that_fits_is_laid_out_as_rich_would_and_without_it(capsys, monkeypatch):
    columns, rows = ["Name", ">Amount", "Note"], [["[b]漢字", "$1,200.00", ""], ["é", "", "late"], ["short"]]
    output._print_folded(Console(width=400), columns, rows)
    by_rich = capsys.readouterr().out

    monkeypatch.delattr(output, "Table")
    output.table(columns, rows)
    assert capsys.readouterr().out == by_rich
    assert by_rich.splitlines()[1] == "[b]漢字  $1,200.00"
