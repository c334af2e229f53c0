import pickle
import re
from string import Formatter

import pytest

import bayes_ndc as bn
from bayes_ndc.language import LANGUAGES, _, joined, read_catalogues, speaking, tr, translate
from bayes_ndc.old_notes import OldNote
from scripts import catalogue

OTHERS = sorted(LANGUAGES.keys() - {"en"})


def fields(template):
    return {(name, form) for _words, name, form, _how in Formatter().parse(template) if name}


@pytest.mark.parametrize("language", OTHERS)
def test_no_sentence_is_missing(language):
    known = read_catalogues(language)
    missing = [sentence for sentence in catalogue.sentences() if not known.get(sentence)]
    assert missing == [], "run `python scripts/catalogue.py`, and fill in each empty msgstr"


@pytest.mark.parametrize("language", OTHERS)
def test_a_translation_has_the_fields_of_its_sentence(language):
    known = read_catalogues(language).items()
    assert [text for text, said in known if said and fields(text) != fields(said)] == []


def test_chinese_uses_the_fields_own_terms():
    terms = {"counting month": "计发月数", "divisor": "计发月数", "credited": "记账"}
    for sentence, said in read_catalogues("zh").items():
        words = re.sub(r"\{.*?\}|\w+[_=]\w*|\w*[._]\w+", "", sentence.lower())  # no field or key
        assert not said or all(terms[term] in said for term in terms if term in words), sentence


def test_a_sentence_is_english_until_it_is_translated():
    gap = _("Gap at {age}", age=60)
    assert (gap, translate(gap), translate(gap, "zh")) == ("Gap at 60", "Gap at 60", "60岁时的差距")
    with speaking("zh"):
        assert tr("Gap at {age}", age=60) == translate(pickle.loads(pickle.dumps(gap))) != gap
        assert joined([_("Men only."), _("Simulated data.")]) == "仅限男性。模拟数据。"
    assert translate(gap) == gap


def test_a_saved_sentence_is_recognised_as_it_would_have_been_translated():
    nested = _("Income ({money} a year)", money=_("currency units"))
    numbers = _(
        "At a discount rate of {rate} the gap would be {gap:z.1f} months.", rate="4%", gap=-1.26
    )
    for sentence in nested, numbers:
        assert translate(OldNote(sentence), "zh") == translate(sentence, "zh") != sentence


@pytest.mark.parametrize("text", ["I went to town", "under the weather", "{a} and {0}", "1, 2", ""])
def test_a_sentence_that_is_not_ours_is_left_whole(text):
    assert translate(text, "zh") == translate(OldNote(text), "zh") == text


def test_an_unknown_language_is_refused():
    with pytest.raises(bn.InputError, match=r"'fr'.*zh"):
        bn.plots.hermite_bases(language="fr")
