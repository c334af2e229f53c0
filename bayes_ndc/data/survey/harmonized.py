"""Wide files with a row for each person and columns for each wave, reshaped into a long panel.

The usual names are those of the harmonized surveys of ageing: HRS, ELSA, SHARE, KLoSA and CHARLS,
which has years of its own and a raw wave of 2020.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from bayes_ndc.data import vocabulary
from bayes_ndc.data.flat_tables import RecordFile, loosely, open_records
from bayes_ndc.data.notes import listed
from bayes_ndc.data.sheets import Source
from bayes_ndc.data.survey.dates import month_middle
from bayes_ndc.data.survey.layouts import check_roles
from bayes_ndc.data.survey.records import POOLED_SEX, Records, columns_used, load
from bayes_ndc.data.survey.settings import Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_USUAL = {role: text.split() for role, text in vocabulary.load("records")["harmonized"].items()}
_STATUS = ("iwstat", "died", "alive", "status")
ROLES = [*_USUAL, *_STATUS[1:]]
_SHARING = {
    "household_size": _("Income is household income divided by the size of the household."),
    "couple": _("The income of a couple was divided by two."),
}
WAVE_YEARS = {1: 2011, 2: 2013, 3: 2015, 4: 2018, 5: 2020}
_OTHER_SURVEYS_IDS = {"hhidpn", "idauniq", "mergeid"}
_RAW_COLUMNS = {"person": "ID", "died": "died", "date": "iyear", "month": "imonth"}


@dataclass
class WidePanel:
    """The long `records`, the column of each role in `patterns`, and the waves that lack one."""

    records: Records
    waves: list[int]
    patterns: dict[str, str]
    lacking: dict[str, list[int]]


def read_wide(file: RecordFile, columns: Mapping[str, str], settings: Settings) -> WidePanel:
    """Reshape a wide file into one record for each person and wave, with numbered waves."""
    check_roles("harmonized", columns, ROLES)
    patterns = _patterns(file, columns)
    status = next(role for role in _STATUS if role in patterns)
    waves = list(_by_wave(file, patterns[status]))
    patterns = columns_used(patterns, file.name, settings)
    by_wave = {role: _columns_of(file, pattern, waves) for role, pattern in patterns.items()}
    # A column that is the same in all waves is read once.
    lasting = {role: pattern for role, pattern in patterns.items() if "{wave}" not in pattern}
    varying = [role for role in patterns if role not in lasting]
    keys = {f"{role}@{wave}": name for role in varying for wave, name in by_wave[role].items()}
    wide = load(file, lasting | keys, settings)
    wide.refuse(wide.frame["person"].duplicated(), "this ID is used twice. Keep one.")

    def at(wave: int) -> pd.DataFrame:
        names = {role: role for role in lasting}
        names |= {key: key.rpartition("@")[0] for key in keys if key.endswith(f"@{wave}")}
        return dated(wide.frame[list(names)].rename(columns=names)).assign(wave=str(wave))

    long = pd.concat(map(at, waves)).rename(columns={status: "died"})
    whole = {key.partition("@")[0] for key in wide.whole}
    records = Records(file.name, long, whole, wide.notes, income_unit=wide.income_unit)
    used = ", ".join(
        _("{column!s} (as {role!s})", column=pattern, role=role)
        for role, pattern in patterns.items()
        if role in ROLES
    )
    how_read = _(
        "Read as a wide panel of {count} waves, from the columns {used!s}.",
        count=len(waves),
        used=used,
    )
    records.notes.insert(0, how_read)
    records.notes += [note for role, note in _SHARING.items() if role in patterns]
    if not patterns.keys() & _SHARING.keys():
        records.notes.say("Incomes were not divided by the number of people who share them.")
    if "country" in long and long.pop("country").nunique() > 1 and not _selects_countries(patterns):
        records.caution(
            "People of several countries were ranked together, so the groups differ in country "
            "as well as in income. Keep one, as with {example}.",
            example=Fix(where={"country": 12}),
        )
    # Nobody enters at the last wave, so it needs no more than who was alive.
    lacking = {
        role: [wave for wave in waves[:-1] if wave not in by_wave[role]]
        for role in patterns
        if role not in ("date", "month", "age", "birth", POOLED_SEX)
    }
    lacking = {role: gaps for role, gaps in lacking.items() if gaps}
    return WidePanel(records, waves, patterns, lacking)


def with_gaps_noted(panel: WidePanel) -> Records:
    """Return the panel's records, with a note on each column that some waves lack."""
    for role, waves in panel.lacking.items():
        names = listed(panel.patterns[role].replace("{wave}", str(wave)) for wave in waves)
        panel.records.notes.say(
            "There is no column {names!s}, so nobody enters at that wave.", names=names
        )
    return panel.records


def dated(frame: pd.DataFrame) -> pd.DataFrame:
    """Move each date from the middle of its year to the middle of its month."""
    if {"date", "month"} <= set(frame) and frame["month"].notna().any():
        frame = frame.assign(date=month_middle(frame["date"] // 1, frame["month"].astype(float)))
    return frame.drop(columns="month", errors="ignore")


def _patterns(file: RecordFile, columns: Mapping[str, str]) -> dict[str, str]:
    """Choose each role's column name: the user's, or the usual one found for most waves."""
    patterns = {}
    for role, usual in _USUAL.items():
        best = max(usual, key=lambda pattern: len(_by_wave(file, pattern)))
        if _by_wave(file, best):
            patterns[role] = best
    # A household's income is shared among its members and a couple's between two. The user's own
    # may be personal, so it is divided only by what they name.
    prefix = "" if "income" in columns else patterns.get("income", "").partition("{")[0]
    unused = set(_SHARING) - {{"hh": "household_size", "h": "couple"}.get(prefix)}
    for rivals in (_STATUS, _SHARING):
        unused |= set(rivals) if any(columns.get(role) for role in rivals) else set()
    for pattern in filter(None, columns.values()):
        _columns_of(file, pattern, None)
    patterns = {role: pattern for role, pattern in patterns.items() if role not in unused}
    patterns = {role: pattern for role, pattern in {**patterns, **columns}.items() if pattern}
    for roles in (("person",), _STATUS, ("age", "birth"), ("income",)):
        if not patterns.keys() & roles:
            raise InputError(
                f"{file.name} has no column for {roles[0]}, such as "
                f"{' or '.join(_USUAL[roles[0]][:3])}. Name it in columns, as {roles[0]!r}, "
                "where {wave} stands for the wave's number."
            )
    statuses = [patterns[role] for role in _STATUS if role in patterns]
    if len(statuses) > 1 or "{wave}" not in statuses[0] or "{wave}" in patterns["person"]:
        raise InputError(
            _(
                "{file!s}: a wide file needs one column for the person, and one of vital status "
                "for each wave, as in {example}.",
                file=file.name,
                example=Fix(columns={"person": "id", "died": "died_{wave}"}),
            )
        )
    return patterns


def _by_wave(file: RecordFile, pattern: str) -> dict[int, str]:
    """Find the columns that fit a pattern, by wave. A name with no wave in it is under 0."""
    parts = (re.escape(loosely(part)) for part in pattern.split("{wave}"))
    form = re.compile(r"(\d+)".join(parts))
    fits = ((form.fullmatch(loosely(name)), name) for name in reversed(file.columns))
    by_wave = {int(fit[1]) if form.groups else 0: name for fit, name in fits if fit}
    return dict(sorted(by_wave.items()))


def _columns_of(file: RecordFile, pattern: str, waves: list[int] | None) -> dict[int, str]:
    """Find the column for each of these waves, refusing a pattern that fits none."""
    if "{wave}" not in pattern:
        file.position(pattern)
        return dict.fromkeys(waves or [], pattern)
    if not (columns := _by_wave(file, pattern)):
        raise InputError(f"{file.name} has no column {pattern!r} for any wave. Check the name.")
    return {wave: column for wave, column in columns.items() if waves is None or wave in waves}


def _selects_countries(patterns: Mapping[str, str]) -> bool:
    """Whether the user has chosen countries."""
    return any(key.casefold() == f"where:{patterns['country']}".casefold() for key in patterns)


def is_charls(file: RecordFile, panel: WidePanel) -> bool:
    """Whether the file has CHARLS's waves, or else its name or its columns."""
    names = {column.casefold() for column in file.columns}
    if _foreign_waves(panel) or names & _OTHER_SURVEYS_IDS:
        return False
    if _years(panel) or "charls" in file.name.casefold() or "communityid" in names:
        return True
    if likely := {"id", "hh1itot"} <= names:
        panel.records.caution(
            "The file has no dates, and was taken for CHARLS by its columns' names. Use "
            "{charls} if it is, or else {other} and wave_years.",
            charls=Fix(layout="charls"),
            other=Fix(layout="harmonized"),
        )
    return likely


def charls_records(panel: WidePanel, wave_2020: Source | None, settings: Settings) -> Records:
    """Name the waves by CHARLS's years, and add the wave of 2020 if its file is given."""
    records = panel.records
    if foreign := _foreign_waves(panel):
        fix = Fix(layout="harmonized")
        if wave_2020 is not None:
            fix["wave_2020"] = None
        raise InputError(
            f"{records.name} is not CHARLS, whose waves are of {listed(WAVE_YEARS.values())}: it "
            f"has {listed(foreign, 3)}.",
            fixes=[fix],
        )
    for role, waves in panel.lacking.items():
        column = panel.patterns[role].replace("{wave}", str(waves[0]))
        raise InputError(
            f"{records.name} has no column {column!r}, which CHARLS has for {role}. If it has "
            "another name, give it in columns, with {wave} for the number of the wave, as "
            'in "r{wave}itot".'
        )
    frame = records.frame
    frame["wave"] = frame["wave"].replace({str(w): str(year) for w, year in WAVE_YEARS.items()})
    records.notes.insert(
        1, _("The survey is CHARLS, so its years and Chinese prices are defaults.")
    )
    if wave_2020 is not None:
        if 5 in panel.waves:
            raise InputError(f"{records.name} already holds the 2020 wave. Leave out wave_2020.")
        frame["person"] = _long_ids(frame["person"])
        records.frame = pd.concat([frame, _raw_wave(wave_2020, records, settings)])
    return records


def _years(panel: WidePanel) -> dict[int, int]:
    """Return the commonest year of interview in each wave that has dates."""
    frame = panel.records.frame
    if "date" not in frame:
        return {}
    middle = frame["date"].where(frame["died"] == 0).groupby(frame["wave"].to_numpy()).median()
    return {int(wave): int(year) for wave, year in middle.dropna().items()}


def _foreign_waves(panel: WidePanel) -> list[str]:
    """List the waves whose numbers or dates do not fit those of CHARLS."""
    years = _years(panel)
    return [
        f"wave {wave}" + (f" in {years[wave]}" if wave in years else "")
        for wave in panel.waves
        if (
            years.get(wave, WAVE_YEARS[wave]) != WAVE_YEARS[wave]
            if wave in WAVE_YEARS
            else years.get(wave, 0) <= max(WAVE_YEARS.values())
        )
    ]


def _long_ids(ids: pd.Series) -> pd.Series:
    """Convert the 11-character IDs of 2011 to the later form, with a 0 before the last two."""
    return ids.mask(ids.str.len() == 11, ids.str[:-2] + "0" + ids.str[-2:])


def _raw_wave(source: Source, before: Records, settings: Settings) -> pd.DataFrame:
    """Who was alive in 2020, from that wave's Sample_Infor.dta."""
    with open_records(source, settings.encoding, settings.decimal) as file:
        names = {"id", "died", *(column.casefold() for column in file.columns)}
        raw = load(file, {r: c for r, c in _RAW_COLUMNS.items() if c.casefold() in names}, settings)
    frame = dated(raw.frame).assign(person=_long_ids(raw.frame["person"]), wave="2020")
    raw.refuse(frame["person"].duplicated(), "this ID is used twice. Keep one.")
    known = frame["person"].isin(before.frame["person"])
    note = _(
        "{new:,} of the {all:,} IDs in {file!s} are in no earlier wave.",
        new=(~known).sum(),
        all=len(frame),
        file=raw.name,
    )
    cure = _("{note} Check that both files hold ID as text, with its leading zeros.", note=note)
    if known.mean() < 0.5:
        raise InputError(cure)
    if known.mean() < 0.95:
        before.caution(cure.template, **cure.values)
    elif not known.all():
        before.notes.append(note)
    return frame
