import gzip
import os
import random
import re
import warnings

import numpy as np
import pytest
from equilibria_support import city, net_text, trips_text, write_tntp

import fejer
from fejer.core.errors import InputWarning
from fejer.traffic import assign

TOWN = city(3, 3, powers=(1, 4, 2.5))
NET, TRIPS = net_text(TOWN), trips_text(TOWN)


@pytest.fixture
def read(tmp_path):
    def read(net=NET, trips=TRIPS):
        paths = tmp_path / "réseau 1.TNTP", tmp_path / "trips"
        for path, content in zip(paths, (net, trips), strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fejer.read_tntp(*paths)

    return read


def same(network, other):
    return all(np.array_equal(value, vars(other)[name]) for name, value in vars(network).items())


@pytest.mark.parametrize("seed", range(10))
def test_write_then_read(tmp_path, seed):
    network = city(2 + seed, 1 + seed, powers=(0, 1, 4.734), constant=0.2, seed=seed)
    network.toll, network.length = np.random.default_rng(seed).random((2, network.tail.size))
    assert same(fejer.read_tntp(*write_tntp(tmp_path, network)), network)


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "lower case": str.lower,
    "upper case": str.upper,
    "blanks for tabs": lambda text: text.replace("\t", "  "),
    "tabs for blanks": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \t\n"),
    "no last line end": str.rstrip,
    "no semicolons": lambda text: text.replace(";", " "),
    "tight": lambda text: text.replace("\t;", ";").replace(" : ", ":").replace("; ", ";"),
    "comments": lambda text: "~ Zürich <draft>\n" + text.replace(";\n", "; ~ 1 : 2;\n"),
    "no end of metadata": lambda text: text.replace("<END OF METADATA>", ""),
    "unknown tags": lambda text: "<ORIGINAL HEADER>~ Tail Head ;\n<LOCATION> here\n" + text,
    "heading on a tag's line": lambda text: text.replace("METADATA>\n\n~", "METADATA> ~"),
    "heading without its mark": lambda text: text.replace("~", ""),
    "heading in words": lambda text: text.replace("_", " ").replace("time", "Time (min)"),
    "trips on the origin's line": lambda text: re.sub(r"(Origin \d+)\n", r"\1 ", text),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_forms_that_people_save(read, form):
    assert same(read(FORMS[form](NET), FORMS[form](TRIPS)), TOWN)


def test_code_page(read):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert same(read(("~ Zürich\n" + NET).encode("cp1252")), TOWN)


def test_a_heading_may_reorder_the_columns(read):
    network = read(NET.replace("capacity\tlength", "length\tcapacity").replace("0.15", "0"))
    assert np.array_equal(network.length, TOWN.capacity)


def test_weights_in_the_metadata(read):
    network = read("<TOLL FACTOR> 0.02\n<DISTANCE FACTOR> 0.04\n" + NET)
    assert (network.toll_weight, network.distance_weight) == (0.02, 0.04)


@pytest.mark.parametrize("which", ["net", "trips"])
def test_every_truncation_is_refused(read, which):
    text = {"net": NET, "trips": TRIPS}[which].rstrip()
    for end in [*range(0, len(text), 7), *range(len(text) - 90, len(text))]:
        with pytest.raises(fejer.InputError), warnings.catch_warnings(action="ignore"):
            read(**{which: text[:end]})


def test_counts_that_are_only_out_of_date_give_a_warning(read):
    with pytest.warns(InputWarning, match="all are used"):
        assert same(read(net=re.sub(r"LINKS> \d+", "LINKS> 5", NET)), TOWN)
    for total in ("10", "99999"):
        with pytest.warns(InputWarning, match="add up to 9000"):
            assert same(read(trips=re.sub(r"FLOW> .*", f"FLOW> {total}", TRIPS)), TOWN)


@pytest.mark.parametrize(
    ("which", "old", "new", "message"),
    [
        ("net", "0.15", "0,15", "line 7: '0,15' is not a finite number; write"),
        ("net", "0.15", "nan", "line 7: 'nan' is not"),
        ("net", "0.15", "-0.15", "line 7: the b is -0.15"),
        ("net", "\t5\t6\t", "\t5.5\t6\t", "line 8: the tail is 5.5"),
        ("net", "\t5\t6\t", "\t5\t", "line 8: this link has 8 fields"),
        ("net", "<END", "<FIRST THRU NODE> 1\n<END", "line 4: .* twice"),
        ("net", NET, TRIPS, "network file comes first"),
        ("trips", TRIPS, NET, "line 7: expected 'Origin'"),
        ("trips", "Origin 2", "Origin 1", "line 9: the trips from 1 to 1 are given twice"),
        ("trips", "2 : ", "2 : -", "line 6: the demand is -"),
        ("trips", "2 : ", "2 ", "line 6: expected 'zone : trips;'"),
        ("trips", "2 : ", "2 : 1e999; 7 : ", "line 6: a number is too large"),
    ],
    ids=lambda value: value[:12],
)
def test_faults_name_their_line(read, which, old, new, message):
    with pytest.raises(fejer.InputError, match=message):
        read(**{which: {"net": NET, "trips": TRIPS}[which].replace(old, new, 1)})


@pytest.mark.parametrize("limit", ["FILE_BYTES", "LINE_LENGTH", "DIMENSION"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setenv(f"FEJER_MAX_{limit}", "20")
    with pytest.raises(fejer.InputError, match=f"FEJER_MAX_{limit}"):
        read()


def mutated(text, rng):
    pieces = re.split(r"(\s+)", text)
    words = [*"~;:<>-\n\t\0²٣", "", "Origin", "0", "1e308", "1e-320", "inf", "9" * 400, "1e15", "2"]
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(rng.choice([30, len(pieces)]))
        word = rng.choice(words) if rng.random() < 0.7 else rng.choice(pieces)
        pieces[at] = rng.choice([word, pieces[at] + word, word + pieces[at]])
    return "".join(pieces)


@pytest.mark.filterwarnings("error", "ignore::fejer.core.errors.InputWarning")
def test_mutated_text_gives_a_result_or_our_own_error(read):
    solved = refused = 0
    for seed in range(int(os.environ.get("FEJER_FUZZ_ROUNDS", 400))):
        rng = random.Random(seed)
        texts = (mutated(NET, rng), TRIPS) if seed % 2 else (NET, mutated(TRIPS, rng))
        try:
            result = assign(read(*texts), max_iter=3)
        except fejer.InputError:
            refused += 1
        else:
            solved += 1
            assert result.status != "optimal" or np.isfinite(result.flow).all()
    assert solved and refused
