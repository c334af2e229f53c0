"""What sets CHARLS apart from the other harmonized surveys: its years, and its raw wave of 2020."""

import pandas as pd

from bayes_ndc.data.flat_tables import RecordFile, open_records
from bayes_ndc.data.formats import Source
from bayes_ndc.data.notes import listed
from bayes_ndc.data.survey.harmonized import WidePanel, dated
from bayes_ndc.data.survey.records import Records, load
from bayes_ndc.data.survey.settings import Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

WAVE_YEARS = {1: 2011, 2: 2013, 3: 2015, 4: 2018, 5: 2020}
_OTHERS_IDS = {"hhidpn", "idauniq", "mergeid"}
_RAW_COLUMNS = {"person": "ID", "died": "died", "date": "iyear", "month": "imonth"}


def is_charls(file: RecordFile, panel: WidePanel) -> bool:
    """Whether the file has CHARLS's waves, or else its name or its columns."""
    names = {own.casefold() for own in file.columns}
    if _foreign_waves(panel) or names & _OTHERS_IDS:
        return False
    if _years(panel) or "charls" in file.name.casefold() or "communityid" in names:
        return True
    if likely := {"id", "hh1itot"} <= names:
        panel.records.warn(
            _(
                "The file has no dates, and was taken for CHARLS by its columns' names. Use "
                "{charls} if it is, or else {other} and wave_years.",
                charls=Fix(layout="charls"),
                other=Fix(layout="harmonized"),
            )
        )
    return likely


def charls_records(panel: WidePanel, wave_2020: Source | None, settings: Settings) -> Records:
    """Name the waves by CHARLS's years, and add the wave of 2020 if its file is given."""
    records = panel.records
    if foreign := _foreign_waves(panel):
        raise InputError(
            f"{records.name} is not CHARLS, whose waves are of {listed(WAVE_YEARS.values())}: it "
            f"has {listed(foreign, 3)}.",
            fixes=[
                Fix(layout="harmonized", wave_2020=None)
                if wave_2020 is not None
                else Fix(layout="harmonized")
            ],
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
        names = {"id", "died", *(own.casefold() for own in file.columns)}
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
    with_cure = _(
        "{note} Check that both files hold ID as text, with its leading zeros.", note=note
    )
    if known.mean() < 0.5:
        raise InputError(with_cure)
    if known.mean() < 0.95:
        before.warn(with_cure)
    elif not known.all():
        before.notes.append(note)
    return frame
