from pathlib import Path

from processes import cli


def test_data_shows_what_was_chosen_read_and_skipped(tmp_path):
    text = "Kurse\nDatum;Schluß\n13.01.2020;1.234,5\n14.01.2020;-\n15.01.2020;0\n"
    Path("[b]=1.csv").write_bytes(text.encode("cp1252"))
    done = cli("data", "[b]=1.csv", cwd=tmp_path)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert {
        "[b]=1.csv: 2 rows read, 2 skipped",
        "data.encoding cp1252",
        "data.separator semicolon",
        "data.date_order dmy",
        "data.decimal comma",
        "data.columns date=Datum, close=Schluß",
        "1 skipped a title or note above the data (line 1)",
        "1 skipped no price (line 4)",
        "[b]=1: a price is zero or less on 2020-01-15",
    } <= set(lines)
    assert (done.returncode, done.stderr) == (0, "")
    assert [path.name for path in tmp_path.glob("*") if path.is_dir()] == [".outsample"]


def test_the_setting_that_a_refusal_names_settles_it(tmp_path):
    Path("p.csv").write_text("Date;Close\n01/02/2020;1,234\n01/03/2020;1,235\n")
    words = ["data", "data.path=p.csv", "data.separator=;"]
    for setting in ("data.date_order=dmy", "data.decimal=comma"):
        done = cli(*words, cwd=tmp_path)
        assert done.returncode == 2
        assert setting in done.stderr
        words.append(setting)
    assert "2020-02-01 2020-03-01 close 1.234 1.235" in " ".join(
        cli(*words, cwd=tmp_path).stdout.split()
    )
