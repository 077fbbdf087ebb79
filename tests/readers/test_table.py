"""The reader of tables gives back what was written, however it was dressed."""

import csv
import io

import pytest
from hypothesis import given, strategies as st

from ddhet import DeviceError
from ddhet.readers.table import runs_in, table_headed
from ddhet.readers.titles import name_and_unit

UNITS = {"time": "s", "voltage": "V", "suns": ""}
NUMBERS = st.floats(-1e9, 1e9).map(lambda x: float(f"{x:.5e}"))
DRESSES = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from("\t;,|"),
        "mark": st.sampled_from(".,"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "above": st.sampled_from(["", "A step in time\n\n", "# cell A\n"]),
        "between": st.sampled_from(["", "\n", "# then\n"]),
        "unit_row": st.booleans(),
    }
)


def dressed(rows, delimiter, mark, quoting, above, between, unit_row):
    """The text, and the line of each row."""
    file, lines = io.StringIO(), []
    write = csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerow
    file.write(above)
    for header in [UNITS, UNITS.values()] if unit_row else [["time (s)", "voltage (V)", "suns"]]:
        write(header)
    for row in rows:
        write([f"{x:.5e}".replace(".", mark) if isinstance(x, float) else x for x in row])
        lines.append(file.getvalue().count("\n"))
        file.write(between)
    return file.getvalue(), lines


def units_of(headers):
    return {place: UNITS[name_and_unit(header)[0]] for place, header in enumerate(headers)}


def values_in(text):
    table, units = table_headed(text, lambda x: name_and_unit(x)[0] in UNITS, units_of, "time")
    return list(table.values(units))


@given(st.lists(st.tuples(NUMBERS, NUMBERS | st.just("oc"), NUMBERS | st.none())), DRESSES)
def test_numbers_text_and_gaps_come_back_with_their_lines(rows, dress):
    text, lines = dressed(rows, **dress)
    assert values_in(text) == list(zip(lines, map(list, rows), strict=True))


@given(st.lists(st.tuples(NUMBERS, NUMBERS, NUMBERS), min_size=2, max_size=6), DRESSES)
def test_a_table_of_numbers_is_found_with_no_names_to_go_by(rows, dress):
    text, lines = dressed(rows, **dress)
    (table,) = runs_in(text)
    assert table.headers == ["time (s)", "voltage (V)", "suns"]
    assert [line for line, _ in table.rows] == lines
    assert table.numbers(0, 1, 2).T.tolist() == list(map(list, rows))


@given(st.text('012.,;\t \n\n"#e-(Voc', max_size=40))
def test_any_text_under_a_header_is_read_or_refused_by_its_line(text):
    try:
        assert all(len(values) == 3 for _, values in values_in("time;voltage;suns\n" + text))
    except DeviceError as error:
        assert str(error).startswith("line ")


def test_a_unit_in_the_cell_wins_over_the_row_of_units_and_that_over_the_header():
    text = "time (ms),voltage (kV),suns\n,mV,\n5,200,1\n2 s,1 V,1\n"
    assert values_in(text) == [(3, [0.005, 0.2, 1]), (4, [2, 1, 1])]


def test_a_repeated_header_begins_a_run():
    runs = runs_in("V,J\n0,1\n1,2\nV,J\n0,3\n1,4\n")
    assert [run.numbers(1).tolist() for run in runs] == [[[1, 2]], [[3, 4]]]


def test_a_thousands_mark_is_read_among_bare_numbers_only():
    text = "time;voltage;suns\n1,500;0.5;1\n2;0.6;1\n"
    assert next(runs_in(text)).numbers(0, 1)[0, 0] == 1500
    with pytest.raises(DeviceError, match=r"line 2: '1,500' could mean 1500 or 1\.5;"):
        values_in(text)


def test_a_wrong_header_is_told_before_the_rows_that_it_does_not_fit():
    def refuse(headers):
        raise DeviceError(f"{headers[0]} is unknown")

    with pytest.raises(DeviceError, match="line 2: time is unknown"):
        table_headed("A step\ntime\n1;2;3\n", UNITS.__contains__, refuse, "time")
