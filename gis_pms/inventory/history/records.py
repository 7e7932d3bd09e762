"""Inspections and work history: from typed rows to those of the store, without duplicates.

A description of work is read for its action, whether it renewed the pavement, and in what.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import pandas as pd

from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing.fields import add_flag, has_flag
from gis_pms.inventory.parsing.values import examples, in_future, text, texts
from gis_pms.inventory.parsing.vocabulary import ASPHALT, CONCRETE, has
from gis_pms.store import schema
from gis_pms.study import Study
from gis_pms.study.actions import DEFAULT_ACTIONS, Action
from gis_pms.study.inventory import IGNORE, MAJOR, MINOR
from gis_pms.words import spaced, squash

DATE_ASSUMED = "date:assumed"
"""The flag of work that is known only from a `done` row of the adopted programme."""
GROUND_ADOPTED = "outline:programme"
"""The flag of a record that took its ground from the row of the programme that it is of."""
SAME_JOB = ["facility_id", "date", "action"]
# PAVER's work codes are the work and then its material or depth, as in `OL-AS`.
_CODES = {
    code: words
    for words, codes in {
        "asphalt overlay": "mlol mol molac olac olas olat olaf ol",
        "concrete overlay": "olpc olpu olpf olpp olpb",
        "asphalt reconstruction": "crac ncac nuac srac",
        "concrete reconstruction": "crpc ncpc nupc srpc",
        "new construction": "ncin nuin nc nu cr sr",
        "asphalt inlay": "arco arho",
        "crack sealing": "csac cspc",
        "joint sealing": "jslc jssi jsgn jspc",
        "patching": "paad paal paas paac papf papp papc",
        "seal coat": "ssfs ssre ssct stss stsb stst stsc stms stcs",
        "local slab repair": "slpc",
        "grinding": "grpp",
        "undersealing": "unpc",
    }.items()
    for code in codes.split()
}
_OVERLAY = r"overla(y|ys|id|yed|ying)|ovly|olp?|resurfac\w+|white ?topping|inlays?|repav\w+"
REBUILD = r"recon|reconst\w*|rebuil[dt]\w*|construct(ed|ion)?|reclamation|fdr"
REBUILD += r"|new (pavement|asphalt|concrete|ac|pcc)"
REBUILD += r"|(pavement|full depth|complete|full) replacement|replace pavement"
_VAGUE = r"rehab\w*|renew\w*|major|strengthen\w*"
_RENEWAL = f"{_OVERLAY}|{REBUILD}|{_VAGUE}"
_SEAL_COAT = r"seal ?coat\w*|slurry|fog|rejuv\w+|micro ?surfac\w+|(chip|surface|cape) ?seal\w*"
_SEAL_COAT += r"|surface treatment|p 608"
_UPKEEP = rf"{_SEAL_COAT}|patch\w*|cracks?|crack(seal|fill)\w*|(re|under)?seal\w*|joints?|spall\w*"
_UPKEEP += r"|potholes?|routine|minor|preventat?ive|preventive|maintenance|preservation"
_FINISH = r"(re)?groov(e|es|ing)|(re)?mark(ing|ings)?|(re)?paint\w*|(re)?strip(e|ing)|rubber"
_FINISH += r"|grind(ing)?|retextur\w+|sweep\w*|clean\w*"
_OTHER_ASSET = (
    r"light(s|ing)?|lamps?|(under)?drain(s|age)?|signs?|signage|fenc\w+|electric\w*|cabl\w+|ducts?"
    r"|culverts?|sewers?|storm ?water|pipes?|manholes?|inlets?|ditch\w*|navaids?|papi|ils|beacon"
    r"|vault|buildings?|roofs?|safety areas?|rsa|resa|turf|grass|[ck][ue]rbs?|gutters?|sidewalks?"
    r"|flood ?light\w*|agl|masts?|bridges?|walls?|deflectors?|barriers?|anchors?|fuel (farm|system)"
    r"|utilit\w+|hydrants?|emas|windsock"
    r"|(hangar|terminal)s?(?! (area )?(apron|ramp|taxi\w+|pavement))"
)
_ADJOINING = {"shoulder": r"shoulders?", "overrun": r"blast ?pads?|overruns?|stopways?"}
_NOT_DONE = r"design|study|planned|proposed|programmed|cancell?ed|deferred|postponed|no|not"
_NOT_DONE += r"|scheduled|recommended|future|feasibility"
_PAPERWORK = r"inspections?|surveys?|assessments?|evaluations?|cores?|coring|test(s|ing)?|bids?"
_MENDING = r"repairs? (of|to)( the)?( \w+)? overlay|overlay repairs?"
_IN_PART = r"partial(ly)?|local(i[sz]ed)?|spot|isolated|select(ed|ive)?|some|few|individual"
_SLABS = r"slabs?|panels?"
_PAVEMENT = r"runways?|rwy|taxiways?|twy|aprons?"
_PAVED = rf"{_PAVEMENT}|{ASPHALT}|{CONCRETE}|pav(ements?|ing)|(taxi)?lanes?|ramps?|stands?|roads?"
_PAVED += r"|streets?|sections?|keel|surface|\w*pads?|shoulders?|overruns?|stopways?|connectors?"
_QUALIFIERS = r"original|initial|complete[d]?|full|depth|total|entire|whole|structural|project"
_QUALIFIERS += r"|works?|phase|stage|heavy|inch(es)?|jointed|reinforced|plain|date|year|last|first"
_QUALIFIERS += r"|north|south|east|west|cent(er|re)|existing|base|airfield|general|capital|cold"
_QUALIFIERS += r"|place|mill\w*|contract|unknown|estimated|assumed|emergency|second"
_CLAUSES = r"[;,&+]|\b(?:and|with|plus|then|including|incl|after|before)\b|\bw/"
_LEAVES = {"asphalt_reconstruction": "AC", "slab_replacement": "PCC"}
_DESCRIBED = {*_LEAVES, *DEFAULT_ACTIONS, "seal_coat", "joint_and_crack_repair"}


@dataclass(frozen=True)
class WorkDone:
    action: str | None = None
    """The catalogue's name, where one fits."""
    major: bool | None = None
    """None where the words do not settle it."""
    surface: str | None = None
    """What it leaves if it is major, where that is known."""
    ignored: bool = False

    @property
    def read_as(self) -> str | None:
        """The same as a value of `[inventory.words.work]`."""
        if self.ignored or self.major is None:
            return IGNORE if self.ignored else None
        return self.action or (MAJOR if self.major else MINOR)


def read_work(
    phrase: str,
    actions: Mapping[str, Action],
    meaning: str | None = None,
    surface: str | None = None,
    use: str | None = None,
) -> WorkDone:
    """One phrase, for a facility of this surface and use. `meaning` is the study's, if any."""
    if meaning == IGNORE:
        return WorkDone(ignored=True)
    exact = next((name for name in (*actions, *_LEAVES) if squash(name) == squash(phrase)), None)
    exact = exact or _mentioned(phrase, actions)
    read = _named(exact, actions, surface) if exact else _described(phrase, actions, surface, use)
    if meaning is None or meaning == read.read_as:
        return read
    if meaning not in (MAJOR, MINOR):
        return _named(meaning, actions, surface)
    major = meaning == MAJOR
    return replace(read, major=major, action=read.action if read.major == major else None)


def _mentioned(phrase: str, actions: Mapping[str, Action]) -> str | None:
    """The treatment whose name is among the words, as in `Thin overlay of taxiway A`. Those that
    `_described` knows are left to it, and so is a phrase that says more of the work."""
    words = re.sub(
        rf"\brepair\w* (?:of )?({_SLABS})\b|\b({_SLABS}) repair", "slab repair", spaced(phrase)
    )
    for name in sorted(actions.keys() - _DESCRIBED, key=lambda name: (-len(name), name)):
        rest, found = re.subn(rf"\b{re.escape(spaced(name))}s?\b", "", words)
        more = f"{_NOT_DONE}|{_PAPERWORK}|{_OTHER_ASSET}|{_IN_PART}|{_OVERLAY}|{REBUILD}"
        more += "|" + "|".join(_ADJOINING.values())
        if found and not has(more, rest) and not has(rf"\d+ ({_SLABS})", words):
            return name
    return None


def without_part(phrase: str) -> str:
    """For work whose share is known, `partial overlay` is an overlay."""
    return re.sub(r"(?i)\bpartial(ly)?\b(?![ -]depth)", "", phrase).strip()


def _named(name: str, actions: Mapping[str, Action], surface: str | None) -> WorkDone:
    action = actions.get(name, Action(major=name in _LEAVES))
    becomes = {str(old): str(new) for old, new in action.becomes.items()}
    usual = surface if name == "asphalt_overlay" else _LEAVES.get(name)
    return WorkDone(name, action.major, becomes.get(surface or "", usual))


def _described(
    phrase: str, actions: Mapping[str, Action], surface: str | None, use: str | None
) -> WorkDone:
    clauses = _clauses(phrase)
    words = " ".join(clauses)
    others = "|".join([_OTHER_ASSET, *(p for kind, p in _ADJOINING.items() if kind != use)])
    against = f"{others}|{_UPKEEP}|{_FINISH}|{_IN_PART}|{_PAPERWORK}|{_MENDING}"
    if has(_NOT_DONE, re.sub(r"\bno \d+", "", words)):
        return WorkDone()
    renewals = [c for c in clauses if has(_RENEWAL, c) and not has(f"{against}|{_SLABS}", c)]
    renewals = [clause for clause in renewals if _is_of_pavement(clause)]
    # In `rehabilitate runway and taxiway lighting`, both are lit.
    if any(has(f"({_PAVEMENT})( \\w+)? ({others})", c) and not has(_RENEWAL, c) for c in clauses):
        renewals = [c for c in renewals if not has(f"({_PAVEMENT})( \\w{{1,3}})*$", c)]
    # In `rehabilitation with slurry seal`, the seal is all that was done.
    vague = not any(has(f"{_OVERLAY}|{REBUILD}", clause) for clause in renewals)
    if renewals and not (vague and has(f"{_UPKEEP}|{_SLABS}", words)):
        finishes = f"{against}|base|subbase"
        materials = [c for c in clauses if c not in renewals and not has(finishes, c)]
        return _renewal(" ".join(renewals), " ".join(materials), actions, surface)
    if has(_SLABS, words) and has(rf"replac\w+|{REBUILD}", words) and not has(others, words):
        if has("all|every|complete|entire|total", words) and not has(_IN_PART, words):
            return _named("slab_replacement", actions, surface)
        return WorkDone(major=False if has(rf"\d{{1,2}}|{_IN_PART}", words) else None)
    if has(_RENEWAL, words) or has(others, words):
        return WorkDone()
    return _upkeep(words, actions, surface == "PCC")


def _is_of_pavement(clause: str) -> bool:
    """Anything can be built or renewed, so the clause must name pavement, or nothing else."""
    if has(f"{_OVERLAY}|{_PAVED}", clause):
        return True
    rest = re.sub(rf"\b({_RENEWAL}|{_QUALIFIERS})\b|\b(by|under|per) .*", "", clause)
    return not has(r"[^\W\d]{4,}", rest)


def _clauses(phrase: str) -> list[str]:
    """The separate jobs that a description lists, with work codes spelt out."""
    code = re.match(r"\s*([A-Za-z]{2}[-_][A-Za-z]{2})\b", phrase)
    if coded := _CODES.get(squash(phrase)):
        return [coded]
    if code and (coded := _CODES.get(squash(code[1]))):
        phrase = coded + phrase[code.end() :]
    for pattern, words in {
        r"\b(mill\w*|plane)\W+(and\W+)?(fill|pave|replace)\w*": "asphalt inlay",
        r"\bremove\W+(and\W+)?replace\b": "reconstruct",
        r"\b(crack|break)\W+(and\W+)?seat\b": "",
        r"\bmill\w*\W+\d[\d.]*\W*(in|inch|inches|mm|cm)?\W+(and\W+)?(fill|pave)\b": "asphalt inlay",
        rf"^replace[d]? (the |existing )*({ASPHALT}|{CONCRETE})( pavement)? with": "reconstruct in",
        # The overlay says only when the patching was done.
        rf"^(.*\b({_UPKEEP})\b.*?)\b(before|after|prior to|ahead of)\b.*": r"\1",
        r"\bo/l\b": "overlay",
        r"\bre-(?=\w)": "re",
    }.items():
        phrase = re.sub(pattern, words, phrase, flags=re.IGNORECASE)
    return [words for part in re.split(_CLAUSES, phrase, flags=re.I) if (words := spaced(part))]


def _material(words: str) -> str | None:
    """What was laid, and not what it was laid on or in place of."""
    words = re.sub(rf"\b({ASPHALT}) (cement )?concrete\b", "asphalt", words)
    either = f"{ASPHALT}|{CONCRETE}"
    laid = has(f"(in|to|as|using) (?P<it>{either})", words)
    laid = laid or has(f"(?P<it>{either}) ({_OVERLAY})", words)
    beneath = rf"\b(on|over|of|existing|old|from)( the| existing| old)* ({either})\b"
    if not laid and has(_OVERLAY, words):
        words = re.sub(beneath, "", words)
    laid = laid or has(f"(?P<it>{either})", words)
    return laid and ("AC" if has(ASPHALT, laid["it"]) else "PCC")


def _renewal(words: str, rest: str, actions: Mapping[str, Action], surface: str | None) -> WorkDone:
    # In `reconstruct asphalt apron with concrete`, the bare material is what was laid.
    bare = re.fullmatch(rf"((\d+|in|inch|mm|cm|new|{ASPHALT}|{CONCRETE}) ?)+", rest)
    material = (bare and _material(rest)) or _material(words) or _material(rest)
    if has(_OVERLAY, words) and not has(REBUILD, words):
        if material == "PCC":
            return WorkDone(None, True, "PCC")
        on_concrete = has(f"(on|over|of)( existing)? ({CONCRETE})", words)
        return _named("asphalt_overlay", actions, "PCC" if on_concrete else surface)
    if not has(REBUILD, words):
        return WorkDone(None, True)
    if material == "PCC":
        return WorkDone("slab_replacement" if surface == "PCC" else None, True, "PCC")
    return WorkDone("asphalt_reconstruction", True, "AC") if material else WorkDone(None, True)


def _upkeep(words: str, actions: Mapping[str, Action], concrete: bool) -> WorkDone:
    name = None
    if has(r"patch\w*", words):
        name = "pcc_patching" if concrete else "apc_patching"
    elif has(r"(cracks?|joints?)\b.*(seal|fill)\w*|(re)?seal.*(crack|joint)s?|crackseal\w*", words):
        name = "joint_and_crack_repair" if concrete else "apc_crack_sealing"
    elif has(_SEAL_COAT, words) and not concrete:
        name = "seal_coat"
    if name in actions:
        return WorkDone(name, False)
    return WorkDone(major=False if name or has(f"{_UPKEEP}|{_FINISH}|{_IN_PART}", words) else None)


_YES_NO = dict.fromkeys(["1", "true", "yes", "y", "t", "major"], True) | dict.fromkeys(
    ["0", "false", "no", "n", "f", "minor"], False
)


def interpreted(
    rows: pd.DataFrame, facilities: pd.DataFrame, study: Study, findings: Findings
) -> pd.DataFrame:
    """The rows with `action`, `major`, `surface` and `description`, but for those to ignore.

    They need a unique index, `facility_id`, `date`, `action` and `flags`. A `major` that is
    stated wins.
    """
    actions, words = study.known_actions, study.inventory.words

    @cache
    def read(phrase: str, part: bool, surface: str | None, use: str | None) -> WorkDone:
        meaning = words.meaning("work", phrase)
        return read_work(without_part(phrase) if part else phrase, actions, meaning, surface, use)

    rows = rows.sort_values("date", kind="stable")
    known = facilities.set_index("facility_id")
    surfaces, uses = known["surface"].dropna().to_dict(), known["use"].dropna().to_dict()
    phrases = [text(phrase) or "" for phrase in rows["action"]]
    stated = [_YES_NO.get(squash(word)) for word in rows.get("major", [None] * len(rows))]
    works, majors = [], []
    parts = rows["share"].lt(1) if "share" in rows else [False] * len(rows)
    for facility, phrase, given, part in zip(
        rows["facility_id"], phrases, stated, parts, strict=True
    ):
        works.append(work := read(phrase, part, surfaces.get(facility), uses.get(facility)))
        majors.append(work.major if given is None else given)
        if majors[-1] and work.surface and not part:  # the next work is done on what this one left
            surfaces[facility] = work.surface
    _list_phrases(phrases, works, findings)
    major = pd.Series(majors, rows.index, dtype=object)
    ignored = pd.Series([work.ignored for work in works], rows.index, dtype=bool)
    rows = rows.assign(
        description=phrases,
        action=[work.action or phrase for work, phrase in zip(works, phrases, strict=True)],
        major=major.eq(True),
        surface=[w.surface if renews else None for w, renews in zip(works, majors, strict=True)],
    )
    findings.warn(
        "unknown-work",
        "it is not clear that some work renewed the pavement itself, so it is taken as minor",
        "Say what it is under [inventory.words.work] in the study, or add a column `major`.",
        rows["description"][major.isna() & ~ignored],
    )
    findings.note(
        "ignored-work", "work was left out, as the study asks", "", rows["description"][ignored]
    )
    add_flag(rows, major.isna(), "major:assumed")
    return rows[~ignored].sort_index()


def complete_rows(typed: pd.DataFrame, needed: list[str], findings: Findings) -> pd.DataFrame:
    """The rows that have all the needed fields."""
    for field in needed:
        if field not in typed:
            raise InputError(
                f"{findings.source}: no column holds the {field}. "
                f"Add one, or name it with --column {field}=NAME."
            )
    blank = typed[needed].isna().any(axis=1)
    if not findings.errors:  # an unreadable value is blank too, and is already reported
        findings.warn(
            "incomplete-row",
            f"rows with no {' or no '.join(needed)} were left out",
            "Fill them in.",
            typed.index[blank],
        )
    findings.left_out("row", _only(typed.index, blank), f"it has no {' or no '.join(needed)}")
    if "date" not in needed:
        return typed[~blank]
    dates, future = typed["date"], in_future(typed, "date") & ~blank
    findings.warn(
        "future-date",
        "dates lie in the future, so they are plans or predictions and were left out",
        "Check them. Planned work belongs in the programme: give it with --programme.",
        examples(dates[future]),
    )
    findings.left_out("row", _only(typed.index, blank | future), "it is dated in the future")
    return typed[~(blank | future)]


def inspections_from(rows: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """One row for each facility and date. The PCIs of one day are averaged, equal ones too."""
    rows = rows.reset_index(drop=True)
    clash = rows.groupby(["facility_id", "date"])["pci"].transform("nunique") > 1
    findings.warn(
        "survey-clash",
        "facilities have different PCIs on one date, which were averaged",
        "If they are not sample units, delete the wrong ones.",
        rows["facility_id"][clash],
    )
    rows["pci"] = rows.groupby(["facility_id", "date"])["pci"].transform("mean")
    add_flag(rows, clash, "pci:averaged")
    return _as_layer(rows.drop_duplicates(["facility_id", "date"]), "inspections")


def with_forecasts(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Rows of `given_forecasts`. A new one replaces that of its facility and year."""
    key = ["facility_id", "year"]
    return merged(old, _as_layer(new.drop_duplicates(key), "given_forecasts"), key)


def work_from(
    rows: pd.DataFrame, facilities: pd.DataFrame, study: Study, findings: Findings
) -> pd.DataFrame:
    """Work under the catalogue's names where they fit, each marked major or not."""
    rows = interpreted(rows.reset_index(drop=True), facilities, study, findings)
    return _once_each(within_their_years(_as_layer(rows, "work_history"), study))


def within_their_years(work: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A bare year is read as its 1 July. Where that begins or lies in the next fiscal year, the
    work moves to the middle of its own."""
    dates, calendar = work["date"], study.calendar
    bare = has_flag(work, "date:rough") & dates.dt.month.eq(7) & dates.dt.day.eq(1)
    if not (astray := bare & calendar.years_of(dates).gt(dates.dt.year)).any():
        return work
    middles = [pd.Timestamp(calendar.day_in(day.year, 7)) for day in dates[astray]]
    return work.assign(date=dates.mask(astray, pd.Series(middles, dates.index[astray])))


def with_work(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """As `merged`. A record that repeats an old one keeps what it does not state of that one."""
    new = new.sort_values(SAME_JOB, kind="stable", ignore_index=True)
    same, rows = repeats(old[~has_flag(old, DATE_ASSUMED)], new), old.copy()
    before, again = old.loc[same.index], new.loc[same].set_axis(same.index)
    unmoved = again["share"].isna() | again["share"].eq(before["share"])
    add_flag(again, unmoved & has_flag(before, GROUND_ADOPTED), GROUND_ADOPTED)
    before = before.assign(outline=before["outline"].where(unmoved))
    for name in new:
        unstated = again[name].isna() & (name in ("share", "outline", "cost", "project"))
        rows.loc[same.index, name] = again[name].mask(unstated, before[name])
    return schema.conform(extended(rows, new.drop(index=same)), "work_history")


def repeats(old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    """By the label of an old record: that of the new one for the same facility, day and action.
    Polygons that differ make them two."""
    found = pd.Series(dtype=int)
    old = old.assign(outline=old["outline"].mask(has_flag(old, GROUND_ADOPTED)))
    new = new.assign(outline=new["outline"].mask(has_flag(new, GROUND_ADOPTED)))
    for key in (["outline", "share"], ["outline"]):
        more = paired(old.drop(index=found.index), new.drop(index=found), SAME_JOB + key)
        found = pd.concat([found, more])
    undrawn = new.drop(index=found).loc[lambda rows: rows["outline"].isna() & rows["share"].isna()]
    return pd.concat([found, paired(old.drop(index=found.index), undrawn, SAME_JOB)])


def paired(old: pd.DataFrame, new: pd.DataFrame, key: list[str]) -> pd.Series:
    """By the label of an old row: that of a new one with its key. Several are paired in order."""
    waiting: dict[tuple[str | None, ...], list[int]] = {}
    for label, *cells in zip(new.index, *(texts(new[name]) for name in key), strict=True):
        waiting.setdefault(tuple(cells), []).append(label)
    pairs = {
        label: waiting[tuple(cells)].pop(0)
        for label, *cells in zip(old.index, *(texts(old[name]) for name in key), strict=True)
        if waiting.get(tuple(cells))
    }
    return pd.Series(list(pairs.values()), pd.Index(list(pairs), dtype=int), dtype=int)


def extended(rows: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """The rows under their own labels, and then the others under the next numbers."""
    if more.empty:
        return rows
    first = max(rows.index, default=-1) + 1
    more = more.set_axis(range(first, first + len(more)))
    if rows.empty:
        return more
    blank = [name for name in more if name in rows and more[name].isna().all()]
    return pd.concat([rows, more.astype({name: rows[name].dtype for name in blank})])


def merged(old: pd.DataFrame, new: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """The old rows in their places, and then the new. One with an old row's key replaces its
    values, but for those of the user's own columns."""
    new = new.sort_values(key, ignore_index=True)
    if old.empty:
        return new
    rows = old.reset_index(drop=True)
    same = rows[key].reset_index(names="old").merge(new[key].reset_index(names="new"), on=key)
    for name in new:
        rows.loc[same["old"].to_numpy(), name] = new[name].iloc[same["new"]].to_numpy()
    more = new.drop(index=same["new"].unique())
    return pd.concat([rows, more], ignore_index=True) if len(more) else rows


def surveys_in_use(inspections: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """The whole rows of these facilities, in order, with one for each day."""
    rows = _in_use(inspections, "pci", ids)
    if not rows.duplicated(["facility_id", "date"]).any():
        return rows
    return inspections_from(rows, Findings()).reset_index(drop=True)


def work_in_use(work: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """The usable work on these facilities, each piece once, and each with its `share`."""
    rows = _in_use(work, "action", ids)
    return _once_each(rows.assign(share=rows["share"].fillna(1.0))).reset_index(drop=True)


def work_so_far(work: pd.DataFrame) -> pd.DataFrame:
    """Without work dated in the future, unless it was recorded as built from the programme."""
    return work[~in_future(work, "date") | has_flag(work, DATE_ASSUMED)]


def _once_each(work: pd.DataFrame) -> pd.DataFrame:
    """Work of one facility, day and action is the same work unless its ground differs. Where only
    a share is known, another project's is other ground."""
    unplaced = work["share"].lt(1) & work["outline"].isna()
    told = work[[*SAME_JOB, "outline"]].assign(
        share=work["share"].fillna(1.0), project=work["project"].where(unplaced)
    )
    return work[~told.duplicated()]


def _list_phrases(phrases: list[str], works: list[WorkDone], findings: Findings) -> None:
    """Patching is one action on asphalt and another on concrete, so it is listed as minor."""
    readings: dict[str, set[WorkDone]] = {}
    for phrase, work in zip(phrases, works, strict=True):
        readings.setdefault(phrase, set()).add(work)
    listed = {}
    for phrase, found in readings.items():
        meanings = {work.read_as for work in found}
        if len(meanings) > 1 and None not in meanings:
            meanings = {MAJOR if work.major else MINOR for work in found}
        listed[phrase] = meanings.pop() if len(meanings) == 1 else None
    findings.phrases.update(("work", phrase, listed[phrase]) for phrase in phrases)


def _only(labels: pd.Index, chosen: pd.Series) -> pd.Index:
    """The labels of which every row is chosen. A row of several surveys repeats its label."""
    return labels[chosen.to_numpy() & ~labels.isin(labels[~chosen.to_numpy()])]


def _in_use(rows: pd.DataFrame, needed: str, ids: pd.Series) -> pd.DataFrame:
    whole = rows["facility_id"].isin(ids) & rows["date"].notna() & rows[needed].notna()
    return rows[whole].sort_values(["facility_id", "date"], kind="stable", ignore_index=True)


def _as_layer(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    fields = [field.name for field in schema.layer(name).fields]
    return schema.conform(pd.DataFrame(rows.reindex(columns=fields)), name)
