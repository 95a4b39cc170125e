import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdshift.estimators.incidents.masking import mask


def masked(text):
    return mask(pa.array(["fine", text, None]))[1].as_py()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Write to jo.ann+x@mail.example.org.", "Write to [email]."),
        ("josé @ example.org or jo(at)example.org", "[email] or [email]"),
        ("请联系ann@example.org谢谢", "请联系[email]谢谢"),
        ("ann@exam\u200bple.org", "[email]"),
        ("See https://example.org/a?b=c and WWW.example.de", "See [link] and [link]"),
        ("See example.com or t.me/somebody", "See [link] or [link]"),
        ("Ask @some_one.else, or @李雷", "Ask [handle], or [handle]"),
        ("Ring (020) 7946-0000 or 555-0123", "Ring [number] or [number]"),
        ("Card 4111 1111 1111 1111!", "Card [number]!"),
        ("电话１３８００００００００", "电话[number]"),
        ("رقم ٠٥٠٠٠٠٠٠٠٠", "رقم [number]"),
        ("Case AB12C3456 and 0x" + "fe" * 20, "Case [number] and [number]"),
        ("a\x1b[2J\x00b\u202ec\r\nd", "a[2Jbc d"),
    ],
)
def test_personal_and_hidden_parts_go(text, expected):
    assert masked(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Since 27.1.3 on 28.01.2025 it costs $1,200",
        "It broke.It is slow, 10/10 @ best",
        "👩\u200d💻 می\u200cخواهم",
        "Sooooooooooooooooooooooooooooo slow",
    ],
)
def test_ordinary_text_stays(text):
    assert masked(text) == text


PIECES = ["a", "@", ".", "com", "123", " ", "-", "/", "www.", "\u200b", "\n", "(at)", "é", "2025"]


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_masking_twice_is_masking_once(text):
    assert masked(masked(text)) == masked(text)
