import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from crowdshift.estimators.incidents.examples import LONGEST_EXAMPLE, excerpt, typical_examples
from crowdshift.estimators.incidents.growth import evidence
from crowdshift.estimators.incidents.terms import compare, grown_terms
from tests.made_up_reviews import HAN, LATIN, THAI, reviews


def terms_of(before, during, values=None, sign=-1):
    values = np.ones(len(before) + len(during)) if values is None else np.array(values, float)
    return [each.term for each in grown_terms(compare(before, during, values, sign))]


@pytest.mark.parametrize(
    ("words", "planted", "expected"),
    [
        (LATIN, ["Dark Mode", "dark mode", "ＤＡＲＫ mode"], {"dark mode"}),
        (
            LATIN,
            ["crash", "crashes", "crashing", "crashed"],
            {"crash", "crashes", "crashing", "crashed"},
        ),
        (LATIN, ["transfer", "transferan", "ditransfer"], {"transfer", "transferan", "ditransfer"}),
        (LATIN, ["ad", "ads"], {"ad", "ads"}),
        (LATIN, ["can't sign up", "can’t sign up"], {"sign up"}),
        (LATIN, ["l'écran", "écran"], {"écran"}),
        (LATIN, ["GİRİŞ", "giriş"], {"giriş"}),
        (LATIN, ["AÇILMIYOR", "açılmıyor", "açılmıyor"], {"açılmıyor"}),
        (LATIN, ["भुगतान"], {"भुगतान"}),
        (LATIN, ["تحديث", "التحديث", "تَحديث"], {"تحديث", "تَحديث", "التحديث"}),
        (LATIN, ["로그인", "로그인이", "로그인을"], {"로그인", "로그인이", "로그인을"}),
        (LATIN, ["обновление", "обновления"], {"обновление", "обновления"}),
        (LATIN, ["😡refund😡", "❤️refund"], {"refund"}),
        (HAN, ["服务器崩溃了", "的服务器崩溃"], {"服务器崩溃"}),
        (HAN, ["ログインが", "はログイン"], {"ログイン"}),
        (THAI, ["โอนเงิน"], {"โอนเงิน"}),
    ],
)
def test_what_was_planted_is_named_once(words, planted, expected):
    terms = terms_of(reviews(1, 800, words=words), reviews(2, 150, planted, 0.5, words))
    assert len(terms) == 1
    assert terms[0] in expected


@pytest.mark.parametrize("planted", ["their", "yang", "15th", "[email]", "5550123", "😡", "的"])
def test_fillers_marks_and_numbers_are_no_terms(planted):
    assert terms_of(reviews(1, 800), reviews(2, 150, [planted], 0.5)) == []


def test_holders_are_those_that_a_plain_search_finds():
    before, during = reviews(1, 800, ["dark mode"], 0.02), reviews(2, 150, ["dark mode"], 0.4)
    (term,) = grown_terms(compare(before, during, np.ones(950), -1))
    for found, texts in ((term.before, before), (term.during, during)):
        assert found.tolist() == [i for i, text in enumerate(texts) if "dark mode" in text]


@pytest.mark.parametrize("length", [3, 8, 30])
def test_the_same_words_in_texts_of_any_length_are_no_terms(length):
    found = [terms_of(reviews(i, 600), reviews(99 + i, 200, length=length)) for i in range(80)]
    assert sum(map(bool, found)) <= 3


def test_the_usual_words_of_low_ratings_are_no_terms():
    before = reviews(1, 600) + reviews(2, 150, ["awful"], 0.5)
    during = reviews(3, 50) + reviews(4, 150, ["awful"], 0.5)
    assert terms_of(before, during, [5] * 600 + [1] * 150 + [5] * 50 + [1] * 150) == []
    assert terms_of(before, during) == ["awful"]


def test_terms_lean_the_way_of_the_incident():
    during = reviews(2, 80, ["refund"], 0.5) + reviews(3, 80, ["sticker"], 0.5)
    values = [1, 5] * 300 + [1] * 80 + [5] * 80
    assert terms_of(reviews(1, 600), during, values, -1) == ["refund"]
    assert terms_of(reviews(1, 600), during, values, 1) == ["sticker"]


def test_a_key_that_never_had_a_low_rating_has_terms():
    during = reviews(2, 60, ["refund"], 0.5)
    assert terms_of(reviews(1, 600), during, [5] * 600 + [1] * 60) == ["refund"]


@pytest.mark.parametrize("pasted", ["Purple walrus demands marmalade", "walrus marmalade"])
def test_pasted_copies_crown_no_words(pasted):
    during = reviews(2, 100, ["refund"], 0.3) + [pasted, pasted.upper() + "!"] * 40
    assert terms_of(reviews(1, 800), during) == ["refund"]


def test_answers_picked_from_a_list_all_count():
    before = ["Parcel came on time", "Driver was polite"] * 200
    assert terms_of(before, before[:30] + ["It was all damaged"] * 40) == ["damaged"]


def test_two_texts_make_no_term():
    assert terms_of(reviews(1, 2_000), ["walrus one two", "three walrus four"]) == []


def test_evidence_is_a_ratio_of_binomial_likelihoods():
    ratio = binom.logpmf(14, 20, 0.7) - binom.logpmf(14, 20, 0.25)
    assert evidence(*np.array([[14.0], [20], [5]])) == pytest.approx(ratio)


def test_examples_are_distinct_hold_the_term_and_lean_its_way():
    low = reviews(2, 60, ["refund"], 0.5) + ["I want a refund for this broken kettle now"] * 20
    during = reviews(3, 40, ["refund"], 0.5) + low
    texts = compare(reviews(1, 600), during, np.array([1, 5] * 300 + [5] * 40 + [1.0] * 80), -1)
    examples = typical_examples(texts, during, grown_terms(texts))
    assert len({shown for _, shown in examples}) == 3
    assert all(index >= 40 and "refund" in shown for index, shown in examples)


@pytest.mark.parametrize("filling", ["Some words here. ", "words ", "x", "很长的句子。", "长"])
@pytest.mark.parametrize("lead", [0, 5, 300])
def test_an_excerpt_is_short_and_holds_the_term(filling, lead):
    shown = excerpt(f"{filling * lead} Refund {filling * 300}", "refund")
    assert len(shown) <= LONGEST_EXAMPLE
    assert "Refund" in shown
    assert shown.endswith("…")


ODD_TEXTS = st.lists(st.text("ab '’-.[]İß闪のーเิ\u0301\u200d😡ﷺ1", max_size=12), max_size=12)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(ODD_TEXTS, ODD_TEXTS.filter(bool), st.sampled_from([-1, 0, 1]), st.sampled_from([1, np.nan]))
def test_any_texts_give_terms_of_three_texts_and_examples_of_their_own(before, during, sign, value):
    before, during = before * 20, during * 5
    texts = compare(before, during, np.full(len(before) + len(during), float(value)), sign)
    terms = grown_terms(texts)
    assert all(len(term.during) >= 3 for term in terms)
    for index, shown in typical_examples(texts, during, terms):
        assert shown.split() == during[index].split()
