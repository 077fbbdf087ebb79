"""SCAPS files as people save and edit them, and as accidents leave them."""

import re

import pytest
from hypothesis import HealthCheck, given, settings as profile, strategies as st
from scaps_files import (
    ABSORBER,
    RESISTANCES,
    WINDOW,
    contact,
    defect,
    definition,
    edited,
    interface,
    layer,
    line_of,
    loaded,
    model,
    settings,
    trap,
)  # fmt: skip

from ddhet import DeviceError

BUFFER = layer("buffer", 5e-8, defect(), defect("acceptor", shape="gauss"), Eg=2.4, Nd=1e23)
DEFINITION = definition(
    ABSORBER, interface(trap(), trap("donor")), BUFFER, interface(), WINDOW,
    left=contact(5.3, "reflection", 0.7), right=contact(None, "transmission", 0.9),
    extra=RESISTANCES,
)  # fmt: skip
SETTINGS = settings(DEFINITION)
GENERATION = settings(light=model("rectangular G(x) exponential tails", 1e17, 0.8, 0.5, 1e-4))
FILES = st.sampled_from([DEFINITION, SETTINGS, GENERATION])
in_one_folder = profile(suppress_health_check=[HealthCheck.function_scoped_fixture])
_CLEAN = {}


def clean(text):
    return _CLEAN.get(text) or _CLEAN.setdefault(text, loaded(text)[0])


def assert_same_or_refused(original, damaged):
    """With the line, that is."""
    try:
        device, told = loaded(damaged)
    except DeviceError as error:
        assert re.search(r"lines? \d+", str(error)), error
    else:
        # The count of a distribution's levels may be absent from a whole file too.
        assert device == clean(original) or "in 7 levels" in told


@in_one_folder
@given(FILES, st.floats(0, 1))
def test_a_file_cut_anywhere(text, fraction):
    assert_same_or_refused(text, text[: round(fraction * len(text))])


def test_a_definition_cut_anywhere_in_its_last_section():
    for end in range(DEFINITION.index("illuminated"), len(DEFINITION), 2):
        assert_same_or_refused(DEFINITION, DEFINITION[:end])


@pytest.mark.parametrize("text", [SETTINGS, GENERATION], ids=["spectrum", "generation"])
def test_every_line_lost_and_every_cut_between_lines(text):
    lines = text.splitlines(keepends=True)
    for place in (place for place, line in enumerate(lines) if line.strip()):
        assert_same_or_refused(text, "".join(lines[:place] + lines[place + 1 :]))
        assert_same_or_refused(text, "".join(lines[:place]))


@in_one_folder
@given(FILES, st.data())
def test_a_damaged_key_or_number(text, data):
    pattern = data.draw(st.sampled_from([r"(?m)^[a-zA-Z][^:\n]*", r"(?<=\s)[-\d][-+\d.e]*(?=\s)"]))
    found = data.draw(st.sampled_from(list(re.finditer(pattern, text))))
    place = data.draw(st.integers(found.start() + 1, found.end()))
    junk = data.draw(st.sampled_from(["x", "?", "\N{REPLACEMENT CHARACTER}", ",5", "e999x", "_0"]))
    assert_same_or_refused(text, text[:place] + junk + text[place:])


@in_one_folder
@given(FILES, st.data())
def test_any_edit_gives_a_device_or_a_message(text, data):
    words = re.split(r"(\s+)", text)
    junk = st.sampled_from(
        ["0", "-1", "1e308", "1e-320", "nan", "", "12", "next", "\nlayer\n", ":"]
    )
    numbers = [place for place, word in enumerate(words) if re.fullmatch(r"[-+\d.e]+", word)]
    for _ in range(3):
        words[data.draw(st.sampled_from(numbers))] = data.draw(junk | st.text(max_size=3))
    try:
        assert loaded("".join(words), skip_unsupported=data.draw(st.booleans()))[0].layers
    except DeviceError as error:
        assert "cell.scaps" in str(error)


EDITS = {
    "tabs to blanks": lambda text: text.replace("\t", "  "),
    "no blank before colons": lambda text: text.replace(" :", ":"),
    "indented": lambda text: re.sub(r"(?m)^(?=.)", "  ", text),
    "trailing blanks": lambda text: text.replace("\n", " \t\n"),
    "no empty lines": lambda text: re.sub(r"\n+", "\n", text).rstrip(),
    "upper case": lambda text: re.sub(r"(?m)^[^:\n]*", lambda key: key[0].upper(), text),
    "exponents": lambda text: re.sub(r"(?<=\d)e\+?(-?)0?(?=\d)", r"E\1", text),
    "comments": lambda text: text.replace("\nlayer", "\n> José\n# mine\nlayer"),
    "remarks": lambda text: text.replace("[m]", "[m] (was 2 µm)"),
    "junk": lambda text: re.sub(r"(?m)^((?:A|Nleft|QE_points|Voltage) :).*", r"\1 +Inf", text),
    "junk for material B": lambda text: re.sub(r"(model B, value.*:).*", r"\1 *.**", text),
}


@in_one_folder
@given(
    FILES,
    st.lists(st.sampled_from(sorted(EDITS)), unique=True),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"]),
)
def test_files_as_people_save_them(text, edits, line_end, encoding):
    changed = text
    for name in sorted(edits, key=list(EDITS).index, reverse=True):
        changed = EDITS[name](changed)
    assert loaded(changed.replace("\n", line_end).encode(encoding))[0] == clean(text)


@pytest.mark.parametrize(("name", "encoding"), [("太陽電池", "shift-jis"), ("Ѓорѓи", "cp1251")])
def test_a_path_in_another_code_page(name, encoding):
    assert loaded(edited(SETTINGS, "invented", name).encode(encoding))[0] == clean(SETTINGS)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("d : 1.500e-06 [m]", "d : 1,500e-06 [m]", "decimals with a point"),
        ("d : 1.500e-06 [m]", "d : 1.5 [um]", r"must be in \[m\]"),
        ("d : 1.500e-06 [m]", "d : -1.5e-06 [m]", "must be positive"),
        ("Et :   0.650", "Et : 0.650 0.2", "must hold 1 number"),
        ("energy :  0", "energy :  3", "one of 0, 1, 2"),
        ("from : right", "from : above", "left or right"),
        ("300.00 K", "27.00 C", "one number in K"),
        ("recalculate : 0", "Fi_m : 4 [eV]", "contradicts"),
        ("mu_n :", "mu_nn :", "if that is meant"),
    ],
)
def test_a_mistake_is_told_with_its_line(old, new, cause):
    text = edited(SETTINGS, old, new)
    with pytest.raises(DeviceError, match=rf"(?=.*line {line_of(text, new)}\b).*{cause}"):
        loaded(text)
