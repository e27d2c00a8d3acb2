"""TNTP files: a network's links, its table of trips, and the coordinates of its nodes."""

import math
import re
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np

from fejer.core import limits
from fejer.core.arrays import Array
from fejer.core.errors import InputError, file_error
from fejer.io.text import FilePath, parse_number, quoted, read_lines, warn
from fejer.traffic.network import BadEntry, Network

_COLUMNS = ("tail", "head", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll")
_REQUIRED = _COLUMNS[:7]
_SYNONYMS = {"init_node": "tail", "term_node": "head", "from": "tail", "to": "head"}
_TRIP_FIELDS = ("origin", "destination", "demand")
_TOTAL_ROUNDING = 1e-5  # a stated total was often summed before the entries were rounded

_TAG = re.compile(r"<([^<>]*)>(.*)")
_AMOUNT = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_PLAIN_TRIPS = re.compile(rf"(?:[0-9]++\s*+:\s*+{_AMOUNT}\s*+;\s*+)++")


def read_tntp(net: FilePath, trips: FilePath, *, nodes: FilePath | None = None) -> Network:
    """Read a network from its `_net` and `_trips` files, and perhaps its `_node` file."""
    link_file = _File.read(net)
    columns = _read_links(link_file)
    trip_file = _File.read(trips)
    demands, trip_lines = _read_trips(trip_file, link_file.count("NUMBER OF ZONES"))
    options: dict[str, Any] = {
        "first_thru_node": link_file.count("FIRST THRU NODE") or 0,
        "toll_weight": link_file.amount("TOLL FACTOR") or 0.0,
        "distance_weight": link_file.amount("DISTANCE FACTOR") or 0.0,
        "coordinates": None if nodes is None else read_coordinates(nodes),
    }
    try:
        return Network(**columns, **demands, **options)
    except BadEntry as error:
        problem = f"the {error.name.replace('_', ' ')} {error.problem}"
        if error.name in _TRIP_FIELDS:
            raise file_error(trips, problem, int(trip_lines[error.index])) from None
        raise file_error(net, problem, link_file.records[error.index][0]) from None


def read_coordinates(path: FilePath) -> dict[int, tuple[float, float]]:
    file = _File.read(path)
    file.drop_heading()
    coordinates = {}
    for line, text in file.records:
        fields = text.replace(";", " ").split()
        if len(fields) < 3:
            raise file_error(path, "a node needs its number, x and y", line)
        x, y = (file.number(field, line) for field in fields[1:3])
        coordinates[file.whole(fields[0], line)] = x, y
    return coordinates


@dataclass
class _File:
    """A file's lines by kind, each with its number."""

    path: FilePath
    tags: dict[str, tuple[int, str]]
    heading: str  # the last comment before the records, which may name their columns
    records: list[tuple[int, str]]

    @classmethod
    def read(cls, path: FilePath) -> "_File":
        file = cls(path, {}, "", [])
        for line, whole_text in enumerate(read_lines(path), 1):
            text, _, comment = whole_text.partition("~")
            text = text.strip()
            if text.startswith("<"):
                file._add_tag(text, line)
            elif text.strip("; \t"):
                file.records.append((line, text))
            elif comment.strip() and not file.records:
                file.heading = comment
        return file

    def _add_tag(self, text: str, line: int) -> None:
        tag = _TAG.fullmatch(text)
        if tag is None:
            raise file_error(self.path, f"{quoted(text)} has no closing >", line)
        if self.records:
            first, record = self.records[0]
            raise file_error(self.path, f"{quoted(record)} comes before the metadata ends", first)
        name, value = " ".join(tag[1].upper().replace("_", " ").split()), tag[2].strip("; \t")
        if self.tags.setdefault(name, (line, value))[1] != value:
            raise file_error(self.path, f"{quoted(name)} is given twice", line)

    def drop_heading(self) -> None:
        """Take a first record with no digit for a heading that has lost its ~."""
        if self.records and not any(map(str.isdigit, self.records[0][1])):
            self.heading = self.records.pop(0)[1]

    def number(self, text: str, line: int, infinite: bool = False) -> float:
        value = parse_number(text)
        if value is None or not (infinite or math.isfinite(value)):
            hint = "; write numbers with a decimal point and no commas" if "," in text else ""
            raise file_error(self.path, f"{quoted(text)} is not a finite number{hint}", line)
        return value

    def whole(self, text: str, line: int) -> int:
        value = self.number(text, line)
        if value < 0 or not value.is_integer():
            raise file_error(self.path, f"{quoted(text)} must be whole and not negative", line)
        return int(value)

    def amount(self, tag: str) -> float | None:
        if tag not in self.tags:
            return None
        line, text = self.tags[tag]
        value = self.number(text, line)
        if value < 0:
            raise file_error(self.path, f"<{tag}> must not be negative", line)
        return value

    def count(self, tag: str) -> int | None:
        if tag not in self.tags:
            return None
        line, text = self.tags[tag]
        value = self.whole(text, line)
        if tag.startswith("NUMBER"):
            limits.DIMENSION.check(value, f"{self.path}, line {line}")
        return value

    def cut_short(self, evidence: str, line: int | None = None) -> InputError:
        return file_error(self.path, f"the file looks cut short: {evidence}", line)


def _read_links(file: _File) -> dict[str, Any]:
    if "TOTAL OD FLOW" in file.tags and "NUMBER OF LINKS" not in file.tags:
        raise file_error(file.path, "this is a table of trips; the network file comes first")
    file.drop_heading()
    if not file.records:
        raise file.cut_short("it has no links")
    (_, first), (last_line, last) = file.records[0], file.records[-1]
    if first.endswith(";") and not last.endswith(";"):
        raise file.cut_short("its last link does not end in ;", last_line)
    width = len(first.rstrip("; \t").split())
    places = _column_places(file.heading, width)
    values = array("d")
    for line, text in file.records:
        fields = text.rstrip("; \t").split()
        if len(fields) < len(_REQUIRED):
            needed = "tail, head, capacity, length, free-flow time, b and power"
            problem = f"a link needs {needed}, set apart by blanks or tabs; found {quoted(text)}"
            raise file_error(file.path, problem, line)
        if len(fields) != width:
            problem = f"this link has {len(fields)} fields, but the first has {width}"
            raise file_error(file.path, problem, line)
        values.extend(file.number(fields[at], line, name == "capacity") for name, at in places)
    _check_link_count(file)
    table = np.frombuffer(values).reshape(-1, len(places))
    return {name: column for (name, _), column in zip(places, table.T, strict=True)}


def _column_places(heading: str, width: int) -> list[tuple[str, int]]:
    """Where each column is: where the heading says, if it names them all, or as is usual."""
    heading = heading.lower().strip("; \t")
    titles = re.split(r"\t+" if "\t" in heading else r" +", heading)
    names = ["_".join(re.findall(r"[a-z]+", title.partition("(")[0])) for title in titles]
    names = [_SYNONYMS.get(name, name) for name in names]
    if len(names) != width or not set(_REQUIRED) <= set(names):
        names = list(_COLUMNS[:width])
    return [(name, names.index(name)) for name in (*_REQUIRED, "toll") if name in names]


def _check_link_count(file: _File) -> None:
    stated, found = file.count("NUMBER OF LINKS"), len(file.records)
    if stated is None:
        warn(file.path, "no <NUMBER OF LINKS> is stated, so a missing link would go unnoticed")
    elif found != stated:
        evidence = f"<NUMBER OF LINKS> is {stated}, but it has {found}"
        if found < stated:
            raise file.cut_short(evidence, file.tags["NUMBER OF LINKS"][0])
        warn(file.path, f"{evidence}; all are used", file.tags["NUMBER OF LINKS"][0])


def _read_trips(file: _File, network_zones: int | None) -> tuple[dict[str, Any], Array]:
    """The origin, destination and demand of every entry, and the line that each is on."""
    zones = file.count("NUMBER OF ZONES")
    if zones and network_zones and zones != network_zones:
        problem = f"it has {zones} zones and the network {network_zones}: do they belong together?"
        warn(file.path, problem, file.tags["NUMBER OF ZONES"][0])
    entries, rows, origin = array("d"), [], None
    for line, text in file.records:
        if text[:6].lower() == "origin":
            number, *rest = text[6:].lstrip(": \t").split(maxsplit=1) or [""]
            origin, text = file.whole(number.rstrip(":;"), line), "".join(rest)
        elif origin is None:
            raise file_error(file.path, f"expected 'Origin' and a zone, not {quoted(text)}", line)
        before = len(entries)
        if _PLAIN_TRIPS.fullmatch(text):
            entries.extend(map(float, text.replace(":", " ").replace(";", " ").split()))
        else:
            entries.extend(_irregular_trips(file, text, line))
        rows.append((origin, line, (len(entries) - before) // 2))
    if origin is None:
        raise file.cut_short("it has no trips")
    table = np.array(rows, np.float64)
    origins, lines = np.repeat(table[:, :2], table[:, 2].astype(np.int64), axis=0).T
    destinations, demand = np.frombuffer(entries).reshape(-1, 2).T
    if (endless := np.isinf(destinations) | np.isinf(demand)).any():
        raise file_error(file.path, "a number is too large", int(lines[endless][0]))
    _refuse_repeats(file, origins, destinations, lines)
    if (demand >= 0).all():
        _check_whole(file, origins, destinations, demand, zones or network_zones)
    return {"origin": origins, "destination": destinations, "demand": demand}, lines


def _irregular_trips(file: _File, text: str, line: int) -> list[float]:
    words = text.replace(":", " : ").replace(";", " ").split()
    if len(words) % 3 or set(words[1::3]) - {":"}:
        raise file_error(file.path, f"expected 'zone : trips;', not {quoted(text)}", line)
    del words[1::3]
    return [file.number(word, line) for word in words]


def _refuse_repeats(file: _File, origins: Array, destinations: Array, lines: Array) -> None:
    order = np.lexsort((destinations, origins))
    repeats = order[1:][(np.diff(origins[order]) == 0) & (np.diff(destinations[order]) == 0)]
    if repeats.size:
        at = repeats.min()
        pair = f"from {origins[at]:.0f} to {destinations[at]:.0f}"
        raise file_error(file.path, f"the trips {pair} are given twice", int(lines[at]))


def _check_whole(
    file: _File, origins: Array, destinations: Array, demand: Array, zones: int | None
) -> None:
    """Refuse a table that may have lost its end; warn of a total that is merely out of date."""
    filled = [record for record in file.records if ":" in record[1][6:] or record[1][0].isdigit()]
    if filled and filled[0][1].endswith(";") and not filled[-1][1].endswith(";"):
        raise file.cut_short("its last entry does not end in ;", filled[-1][0])
    stated = file.amount("TOTAL OD FLOW")
    if stated is None:
        warn(file.path, "no <TOTAL OD FLOW> is stated, so missing trips would go unnoticed")
        return
    line, text = file.tags["TOTAL OD FLOW"]
    with np.errstate(over="ignore"):
        found = float(demand.sum())
    digits = len(re.sub(r"\D", "", re.split("[eEdD]", text)[0]).lstrip("0"))
    rounding = 0.5 * 10.0 ** (math.floor(math.log10(stated)) + 1 - digits) if stated else 0.0
    if abs(found - stated) <= rounding + 1e-9 * stated:
        return
    evidence = f"<TOTAL OD FLOW> is {stated:.10g}, but the trips add up to {found:.10g}"
    reaches_last_zone = bool(zones and demand.size and origins[-1] == zones == origins.max())
    if reaches_last_zone and abs(found - stated) <= _TOTAL_ROUNDING * stated:
        return
    has_diagonal = (origins == destinations).any()
    complete = reaches_last_zone and destinations[-1] >= origins[-1] - (not has_diagonal)
    if found < stated and not complete:
        raise file.cut_short(f"{evidence}. If it is whole, correct or delete this line", line)
    warn(file.path, evidence, line)
