"""The MPS format, with the quadratic sections of QPS. Every word is used, or refused with its line."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np

from dantzig_lab.core.errors import unknown

from .draft import NO_INDICATORS, NO_SEMICONTINUOUS, NUMBER, OBJECTIVE, Draft, LineError, OrderedSet, as_limit, quoted
from .mps_layout import Section, fixed_words, has_blank_in_name, is_fixed, sections_of

SPARE = -2  # stands for the number of an N row that is not the objective, and so limits nothing
SENSES = {"MIN": 1, "MINIMIZE": 1, "MINIMISE": 1, "MAX": -1, "MAXIMIZE": -1, "MAXIMISE": -1}
PULP_SENSE = re.compile(r"\A(?:\*.*\n| *\n)*?\* *SENSE *: *(\w+)", re.IGNORECASE)  # among the first comments
ROW_LIMITS = {"L": (-math.inf, 0.0), "G": (0.0, math.inf), "E": (0.0, 0.0)}
# The sides that each kind of bound sets. None stands for the value on its line.
BOUNDS: dict[str, dict[str, float | None]] = {
    "LO": {"lower": None}, "LI": {"lower": None}, "UP": {"upper": None}, "UI": {"upper": None},
    "FX": {"lower": None, "upper": None}, "MI": {"lower": -math.inf}, "PL": {"upper": math.inf},
    "FR": {"lower": -math.inf, "upper": math.inf}, "BV": {"lower": 0.0, "upper": 1.0},
}  # fmt: skip
INTEGER_BOUNDS = ("LI", "UI", "BV")
NUMBERS_CHARACTERS = re.compile(r"[0-9eE+.-]*+")

Lines = Iterator[tuple[int, list[str]]]
"""The number and the words of each line that has any."""


def _number(word: str, line: int) -> float:
    plain = word.replace("D", "E").replace("d", "e")  # Fortran's exponent
    if not NUMBER.fullmatch(plain):
        raise LineError(line, f"{quoted(word)} is not a number")
    return float(plain)


def _coefficient(word: str, line: int) -> float:
    if math.isinf(value := _number(word, line)):
        raise LineError(line, f"a coefficient must be finite, and this is {quoted(word)}")
    return value


def _coefficients(words: list[str], lines: list[int]) -> list[float]:
    """All at once where they are all ordinary numbers, which is ten times quicker."""
    if NUMBERS_CHARACTERS.fullmatch("".join(words)):
        try:
            values = list(map(float, words))
        except ValueError:
            values = [math.nan]
        if math.isfinite(sum(values)):
            return values
    return list(map(_coefficient, words, lines))


def _require_count(words: list[str], counts: tuple[int, ...], line: int, wanted: str) -> None:
    if len(words) not in counts:
        raise LineError(line, f"this line should have {wanted}, and it is {quoted(' '.join(words))}")


class _Reader:
    def __init__(self, words_of: Callable[[Section], Iterator[list[str]]]) -> None:
        self.draft = Draft()
        self.words_of = words_of
        self.rows: dict[str, int] = {}
        self.objective_name = ""
        self.first_spare: tuple[int, str] | None = None
        self.stated_sense: int | None = None
        self.set_names: dict[str, str] = {}
        self.sides: dict[str, float] = {}
        self.ranges: dict[str, float] = {}
        self.bound_lines: dict[tuple[str, int], int] = {}
        """For each side of a column that has been given a bound, its line."""
        self.marked: list[int] = []
        """The columns between the markers for integers."""

    def lines_of(self, section: Section) -> Lines:
        return ((line, words) for line, words in enumerate(self.words_of(section), section.line + 1) if words)

    def without_remark(self, words: list[str], first: int) -> list[str]:
        """From the word at `first` on, a dollar begins a remark, unless it begins a name."""
        for place in range(first, len(words)):
            word = words[place]
            if word[0] == "$" and word not in self.rows and word not in self.draft.columns:
                return words[:place]
        return words

    def row(self, name: str, line: int) -> int:
        if name not in self.rows:
            raise LineError(line, unknown("row", name, self.rows))
        return self.rows[name]

    def column(self, name: str, line: int) -> int:
        if name not in self.draft.columns:
            raise LineError(line, unknown("column", name, self.draft.columns))
        return self.draft.columns[name]

    def _add_curved_columns(self, section: Section) -> None:
        """HiGHS leaves a column out of COLUMNS if it is in no row and has no linear cost. Its square declares it."""
        columns = self.draft.columns
        for line, words in self.lines_of(section):
            if len(words) > 2 and words[0] == words[1] and words[0] not in columns:
                columns[words[0]] = len(columns)
                self.draft.remarks.append((line, f"{quoted(words[0])} is not in COLUMNS, and is taken as a new column"))

    # The heading sections

    def set_sense(self, word: str, line: int) -> None:
        if word.upper() not in SENSES:
            raise LineError(line, f"the objective's sense should be MAX or MIN, not {quoted(word)}")
        if self.stated_sense not in (None, SENSES[word.upper()]):
            raise LineError(line, "the file says both to minimise and to maximise")
        self.stated_sense = self.draft.sense = SENSES[word.upper()]

    def only_value(self, section: Section) -> tuple[str, int]:
        """It may be on the heading's line or on the next. Returns it with its line."""
        texts = enumerate([section.argument, *section.lines], section.line)
        given = [(text.strip(), line) for line, text in texts if text.strip()]
        if len(given) != 1:
            raise LineError(given[1][1] if given else section.line, f"{section.name} takes one word")
        return given[0]

    def read_heading(self, section: Section) -> None:
        """Nothing belongs under NAME or before it, but some files give a bare sense there."""
        for line, text in enumerate(section.lines, section.line + 1):
            if text.strip().upper() in SENSES:
                self.set_sense(text.strip(), line)
            elif text.strip():
                raise LineError(line, f"a section such as NAME or ROWS should begin here, not {quoted(text.strip())}")

    # Rows and columns

    def read_rows(self, section: Section) -> None:
        draft = self.draft
        for line, words in self.lines_of(section):
            words = self.without_remark(words, 2)
            kind = words[0].upper()
            if section.name == "LAZYCONS" and len(words) == 3 and words[2] in ("1", "2", "3"):
                words = words[:2]  # Gurobi says how eagerly to add the row, which does not change the problem
            _require_count(words, (2,), line, "a kind of row and its name")
            name = words[1]
            if name in self.rows:
                raise LineError(line, f"there is already a row called {quoted(name)}")
            if kind in ROW_LIMITS:
                self.rows[name] = len(draft.row_names)
                draft.add_row(name, line, *ROW_LIMITS[kind])
            elif kind != "N":
                raise LineError(line, f"a row's kind is N, L, G or E, not {quoted(words[0])}")
            elif self.objective_name in ("", name):
                self.objective_name = name
                self.rows[name] = OBJECTIVE
                draft.objective_line = line
            else:
                self.rows[name] = SPARE
                self.first_spare = self.first_spare or (line, name)

    def _split_at_markers(self, section: Section) -> Iterator[tuple[Section, bool, OrderedSet | None]]:
        """Each run of lines, with whether its columns are integers and the ordered set that they are in."""
        is_integer = False
        ordered = None
        start = 0
        for place in [place for place, text in enumerate(section.lines) if "'MARKER'" in text]:
            yield section._replace(line=section.line + start, lines=section.lines[start:place]), is_integer, ordered
            start = place + 1
            line = section.line + start
            before, _, after = section.lines[place].partition("'MARKER'")
            marker = after.strip()
            level = re.match(r"\s*S([12])\s+(\S.*)", before)
            if marker == ("'INTEND'" if is_integer else "'INTORG'"):
                is_integer = not is_integer
            elif marker == "'SOSEND'" and ordered:
                ordered = None
            elif marker == "'SOSORG'" and level and not ordered:
                ordered = OrderedSet(level[2].strip(), int(level[1]), line, {})
                self.draft.ordered_sets.append(ordered)
            else:
                raise LineError(line, f"the marker {marker:.40} is unknown or out of place")
        if ordered:
            raise LineError(ordered.line, "this set has no marker 'SOSEND'")
        yield section._replace(line=section.line + start, lines=section.lines[start:]), is_integer, None

    def _entries(self, section: Section) -> tuple[list[str], list[str], list[str], list[int]]:
        """The column, the row, the value and the line of each."""
        triples: list[str] = []
        lines = []
        for line, words in enumerate(self.words_of(section), section.line + 1):
            if len(words) != 3:
                if not words:
                    continue
                if len(words) != 5 or words[3][0] == "$":
                    words = self.without_remark(words, 3)
                    _require_count(words, (3, 5), line, "a column, and then one or two rows with their values")
                if len(words) == 5:
                    words.insert(3, words[0])
                    lines.append(line)
            triples += words
            lines.append(line)
        return triples[0::3], triples[1::3], triples[2::3], lines

    def _refuse_repeats(self, columns: list[int], names: list[str], lines: list[int]) -> None:
        number = {name: k for k, name in enumerate(self.rows)}
        places = np.array(columns, int) * len(number) + np.fromiter(map(number.__getitem__, names), int, len(names))
        order = np.argsort(places, kind="stable")
        repeats = order[1:][np.diff(places[order]) == 0]
        if repeats.size:
            k = repeats.min()
            raise LineError(lines[k], f"this column already has a value in the row {quoted(names[k])}")

    def read_columns(self, section: Section) -> None:
        draft = self.draft
        columns: list[int] = []
        row_names: list[str] = []
        values: list[float] = []
        lines: list[int] = []
        for run, is_integer, ordered in self._split_at_markers(section):
            names, rows, words, numbers = self._entries(run)
            members = [draft.columns.setdefault(name, len(draft.columns)) for name in dict.fromkeys(names)]
            if is_integer:
                self.marked += members
            if ordered:
                ordered.weights.update({column: float(rank) for rank, column in enumerate(members, 1)})
            if strays := set(rows).difference(self.rows):
                k = next(k for k, name in enumerate(rows) if name in strays)
                self.row(rows[k], numbers[k])
            columns += map(draft.columns.__getitem__, names)
            row_names += rows
            values += _coefficients(words, numbers)
            lines += numbers
        self._refuse_repeats(columns, row_names, lines)
        row_numbers = list(map(self.rows.__getitem__, row_names))
        if SPARE in self.rows.values():
            values = [0.0 if row == SPARE else value for row, value in zip(row_numbers, values, strict=True)]
            row_numbers = [OBJECTIVE if row == SPARE else row for row in row_numbers]
        draft.entry_rows = row_numbers
        draft.entry_columns = columns
        draft.entry_values = values

    # Right-hand sides, ranges and bounds

    def require_one_set(self, section: Section, name: str, line: int) -> None:
        """A second set is an alternative to the first. Some readers skip it, and others merge the two."""
        first = self.set_names.setdefault(section.name, name)
        if name != first:
            raise LineError(line, f"{section.name} has the two sets {quoted(first)} and {quoted(name)}; keep one name")

    def read_row_values(self, section: Section) -> None:
        values = self.sides if section.name == "RHS" else self.ranges
        for line, words in self.lines_of(section):
            words = self.without_remark(words, 2)
            _require_count(words, (2, 3, 4, 5), line, "a set's name, and then one or two rows with their values")
            if len(words) % 2:
                self.require_one_set(section, words.pop(0), line)
            for name, word in zip(words[::2], words[1::2], strict=True):
                row = self.row(name, line)
                if name in values:
                    raise LineError(line, f"the row {quoted(name)} already has a value under {section.name}")
                if row < 0 and section.name == "RANGES":
                    raise LineError(line, f"{quoted(name)} is an N row, which can have no range")
                values[name] = _coefficient(word, line) if row == OBJECTIVE else as_limit(_number(word, line))

    def _limit_rows(self) -> None:
        draft = self.draft
        for row, name in enumerate(draft.row_names):
            side = self.sides.get(name, 0.0)
            has_lower = draft.row_lower[row] == 0
            has_upper = draft.row_upper[row] == 0
            is_equation = has_lower and has_upper
            width = self.ranges.get(name, 0.0 if is_equation else math.inf)
            is_above = width > 0 if is_equation else has_lower  # an equation's range says by its sign where it lies
            step = abs(width) if is_above else -abs(width)
            other = step if math.isinf(step) else side + step
            draft.row_lower[row] = side if is_above else other
            draft.row_upper[row] = other if is_above else side
        draft.offset = -self.sides.get(self.objective_name, 0.0)

    def _bound_parts(self, section: Section, line: int, words: list[str]) -> tuple[str, int, float]:
        """The kind, the column and the value. The set's name may be left out, and so may a value that is implied."""
        kind, *rest = self.without_remark(words, 2)
        if kind.upper() in ("SC", "SI"):
            raise LineError(line, NO_SEMICONTINUOUS)
        if kind.upper() not in BOUNDS:
            raise LineError(line, f"a bound's kind is one of {', '.join(BOUNDS)}, not {quoted(kind)}")
        needs_value = None in BOUNDS[kind.upper()].values()
        _require_count([kind, *rest], (3, 4) if needs_value else (2, 3, 4), line, "a kind, a set, a column and a value")
        ends_in_value = len(rest) == 2 and rest[1] not in self.draft.columns and NUMBER.fullmatch(rest[1])
        value = _number(rest.pop(), line) if needs_value or len(rest) == 3 or ends_in_value else math.nan
        if len(rest) == 2:
            self.require_one_set(section, rest[0], line)
        return kind.upper(), self.column(rest[-1], line), value

    def read_bounds(self, section: Section) -> None:
        draft = self.draft
        for line, words in self.lines_of(section):
            kind, column, value = self._bound_parts(section, line, words)
            for side, implied in BOUNDS[kind].items():
                earlier = getattr(draft, side).get(column)
                draft.set_bound(side, column, value if implied is None else implied, line)
                if earlier not in (None, getattr(draft, side)[column]):
                    first = self.bound_lines[side, column]
                    raise LineError(line, f"line {first} has already given this column another {side} bound")
                self.bound_lines[side, column] = line
            if kind in INTEGER_BOUNDS:
                draft.integers.add(column)

    def _complete_bounds(self) -> None:
        draft = self.draft
        draft.integers.update(self.marked)
        for column in self.marked:  # the format makes an integer binary, unless it is given some bound
            if column not in draft.lower and column not in draft.upper:
                draft.upper[column] = 1.0
        for column, upper in draft.upper.items():
            if upper < 0 and column not in draft.lower:
                words = "readers differ on a negative upper bound with no lower one; add a bound of kind MI or LO"
                raise LineError(self.bound_lines["upper", column], words)

    # Ordered sets and products

    def read_ordered_sets(self, section: Section) -> None:
        ordered = None
        for line, words in self.lines_of(section):
            is_member = len(words) == 2 and words[0] in self.draft.columns and NUMBER.fullmatch(words[1])
            if words[0].upper() in ("S1", "S2") and not is_member:
                names = words[2:] if words[1:2] == ["SOS"] and len(words) > 2 else words[1:]
                _require_count(names, (0, 1, 2), line, "S1 or S2, a name and a priority")
                for priority in names[1:]:  # it only guides the search
                    _number(priority, line)
                ordered = OrderedSet(names[0] if names else "sos", int(words[0][1]), line, {})
                self.draft.ordered_sets.append(ordered)
                continue
            if ordered is None:
                raise LineError(line, "a set should begin here, with S1 or S2 and its name")
            if len(words) == 3 and words[0] == ordered.name:
                words = words[1:]
            if len(words) == 1:
                words = words[0].rsplit(":", 1)
            _require_count(words, (2,), line, "a column and its weight")
            ordered.add(self.column(words[0], line), _coefficient(words[1], line), line)

    def read_products(self, section: Section) -> None:
        """QUADOBJ and QSECTION give one triangle of Q, and the others all of it. Only QCMATRIX has no factor ½."""
        row = self.row(section.argument, section.line) if section.argument else OBJECTIVE
        if section.name == "QCMATRIX" and row == OBJECTIVE:
            raise LineError(section.line, "QCMATRIX needs the name of a constraint")
        if row in self.draft.products:
            raise LineError(section.line, "this row already has a quadratic part")
        is_triangle = section.name in ("QUADOBJ", "QSECTION")
        entries: dict[tuple[int, int], tuple[float, int]] = {}
        for line, words in self.lines_of(section):
            words = self.without_remark(words, 3)
            _require_count(words, (3, 5), line, "two columns and a value")
            for name, word in zip(words[1::2], words[2::2], strict=True):
                i = self.column(words[0], line)
                j = self.column(name, line)
                if (i, j) in entries or (is_triangle and (j, i) in entries):
                    advice = f"; {section.name} takes each pair once, in either order" if is_triangle else ""
                    raise LineError(line, f"these two columns already have a value{advice}")
                entries[i, j] = _coefficient(word, line), line
        share = 1.0 if section.name == "QCMATRIX" else 0.5
        products = []
        for (i, j), (value, line) in entries.items():
            if not is_triangle and entries.get((j, i), (0.0, line))[0] != value:
                raise LineError(line, f"{section.name} must be symmetric, and the mirror of this entry differs")
            if is_triangle or i <= j:
                products.append((i, j, share * value * (1 if i == j else 2)))
        if row != SPARE:
            self.draft.products[row] = products

    # The whole

    def read_section(self, section: Section) -> None:
        match section.name:
            case "" | "NAME":
                self.read_heading(section)
            case "OBJSENSE" | "OBJSENS":
                self.set_sense(*self.only_value(section))
            case "ROWS" | "LAZYCONS" | "USERCUTS":
                self.read_rows(section)
            case "COLUMNS" if not self.draft.columns:
                self.read_columns(section)
            case "COLUMNS":
                raise LineError(section.line, "there is already a section COLUMNS")
            case "RHS" | "RANGES":
                self.read_row_values(section)
            case "BOUNDS":
                self.read_bounds(section)
            case "SOS":
                self.read_ordered_sets(section)
            case "QUADOBJ" | "QMATRIX" | "QSECTION" | "QCMATRIX":
                self.read_products(section)
            case "INDICATORS":
                raise LineError(section.line, NO_INDICATORS)
            case _:
                raise LineError(section.line, f"the section {section.name} is not read")

    def read(self, sections: list[Section], comment: re.Match[str] | None) -> Draft:
        if comment:
            self.set_sense(comment[1], 1 + comment[0].count("\n"))
        naming = [section for section in sections if section.name == "OBJNAME"]
        if len(naming) > 1:
            raise LineError(naming[1].line, "there is already a section OBJNAME")
        if naming:
            self.objective_name = self.only_value(naming[0])[0]
        for section in sections:
            if section.name == "ENDATA":
                break
            if section.name != "OBJNAME":
                self.read_section(section)
            if section.name == "COLUMNS":
                for quadratic in (each for each in sections if each.name in ("QUADOBJ", "QMATRIX")):
                    self._add_curved_columns(quadratic)
        _require_end(sections)
        if naming and self.rows.get(self.objective_name) != OBJECTIVE:
            raise LineError(naming[0].line, f"there is no N row called {quoted(self.objective_name)}")
        if self.first_spare and not naming:
            line, name = self.first_spare
            words = f"the objective is the first N row, {quoted(self.objective_name)}; {quoted(name)} limits nothing"
            self.draft.remarks.append((line, words))
        self._limit_rows()
        self._complete_bounds()
        return self.draft


def _require_end(sections: list[Section]) -> None:
    names = [section.name for section in sections]
    if "ENDATA" not in names:
        written = [line for line, text in enumerate(sections[-1].lines, sections[-1].line + 1) if text.strip()]
        raise LineError(max([1, sections[-1].line, *written]), "the file ends without ENDATA, so it may be cut short")
    end, *later = sections[names.index("ENDATA") :]
    surplus = [line for line, text in enumerate(end.lines, end.line + 1) if text.strip()]
    surplus += [section.line for section in later]
    if surplus:
        raise LineError(surplus[0], "this comes after ENDATA, and so would be no part of the model")


def _free_words(section: Section) -> Iterator[list[str]]:
    return map(str.split, section.lines)


def read_mps(text: str) -> Draft:
    """A file that keeps to the fixed columns may have blanks in its names, or leave a name out. Any other is free."""
    sections = sections_of(text)
    layouts = [_free_words]
    if is_fixed(sections):
        layouts.insert(0 if has_blank_in_name(sections) else 1, fixed_words)
    faults = []
    for layout in layouts:
        try:
            return _Reader(layout).read(sections, PULP_SENSE.match(text))
        except LineError as fault:
            faults.append(fault)
    raise max(faults, key=lambda fault: fault.line)  # the layout that got further is the file's own
