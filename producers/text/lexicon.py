"""The default scorer: the word ratings of VADER (Hutto and Gilbert, 2014), summed in one pass."""

# ruff: noqa: SIM905

from functools import cache

from crowdshift.producers.text.cleaning import PUNCTUATION, CleanedPost

_LEAST_FEELING = 0.5
_NEGATION_REACH = 3
_NEGATIONS = frozenset(
    "no not never none nothing nobody neither nor without hardly barely cannot cant dont doesnt"
    " didnt isnt wasnt arent werent wont wouldnt couldnt shouldnt hasnt havent aint".split()
)
# The lexicon rates an emoji by the words of its name, which for these say nothing or mislead.
_EMOJI = dict.fromkeys("👍👏🙌❤😍🥰🎉💯", 2.0) | dict.fromkeys("👎😡🤬🤮🤢😤🙄💩", -2.0)
_ENGLISH = frozenset(
    "the and is are was were be to of for on in it its it's this that i i'm you your we they my"
    " with at from have has had not but just what how why will can an or".split()
)
# Frequent in Spanish, Portuguese, French, German, Italian, Dutch, Indonesian, Turkish or Polish.
_FOREIGN = frozenset(
    "el la los las de del que y es en un una por para con muy pero este esta está lo se mi não é"
    " um uma muito mais eu você com da isso le les des du est et une je pas ce c'est très pour"
    " dans avec il qui sur der die das und ist nicht ich ein eine sehr mit zu auf für sind che di"
    " non è molto sono questo della het een niet ik dat voor zijn yang dan ini itu tidak saya bir"
    " bu ve çok için nie się jest że bardzo".split()
)


@cache
def _ratings() -> dict[str, float]:
    from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

    vader = SentimentIntensityAnalyzer()
    words: dict[str, float] = {word.casefold(): rating for word, rating in vader.lexicon.items()}
    emoji = {
        sign: sum(words.get(word, 0.0) for word in name.split())
        for sign, name in vader.emojis.items()
    }
    # Some numbers are rated as slang, but are far more often prices, times or flights.
    return {word: rating for word, rating in words.items() if not word.isdigit()} | emoji | _EMOJI


def score_by_lexicon(post: CleanedPost) -> float | None:
    """Label a post -1, 0 or 1 by the sum of its words' ratings. None if it looks foreign."""
    if _looks_foreign(post):
        return None
    ratings, total, negated = _ratings(), 0.0, 0
    for token in post.tokens:
        if token in PUNCTUATION:
            negated = 0
        elif token == "but":
            total, negated = total / 3, 0
        elif token in _NEGATIONS or token.endswith("n't"):
            negated = _NEGATION_REACH
        else:
            rating = ratings.get(token, 0.0)
            # "Not good" is a complaint, while "not bad" is faint praise.
            total += rating * (1.0 if not negated else -0.75 if rating > 0 else -0.4)
            negated = max(negated - 1, 0)
    return float((total >= _LEAST_FEELING) - (total <= -_LEAST_FEELING))


def _looks_foreign(post: CleanedPost) -> bool:
    if not post.text.isascii():
        letters = [letter for letter in post.text if letter.isalpha()]
        if 2 * sum(letter > "\u024f" for letter in letters) > len(letters):
            return True
    foreign = len(_FOREIGN.intersection(post.tokens))
    return foreign >= 2 and foreign > len(_ENGLISH.intersection(post.tokens))
