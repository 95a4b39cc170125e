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
# The lexicon rates an emoji by the words of its name. That suits most faces and hearts, but not
# things ("fire", "alarm clock"), which count only if they are here.
_EMOJI = (
    dict.fromkeys("👍👏🙌❤♥😍🥰🎉💯🔥🚀🐐💪👌🤩🥳✨⭐🌟🏆🥇👑🤘🤟🫶😘🤣", 2.0)
    | dict.fromkeys("👎😡🤬🤮🤢😤🙄💩💔🖕🤦😒", -2.0)
    | dict.fromkeys("😭🤓🤯🥵😱🥺🤪😈", 0.0)  # As often delight as dismay.
)
_SLANG = dict.fromkeys("goated slaps banger bussin badass dope".split(), 2.0) | dict.fromkeys(
    "lmao lmfao".split(), 1.0
)
# What these are worth as a verdict ("this is fire", "sick!") rather than a fact ("it caught fire").
_VERDICTS = dict.fromkeys("fire lit bomb goat killer".split(), 2.0) | dict.fromkeys(
    "sick insane crazy wicked".split(), 0.0
)
_BEFORE_VERDICT = frozenset(
    "is are was were it's its that's thats looks sounds so straight pure absolute absolutely"
    " totally really pretty not isn't".split()
)
_AFTER_FACT = frozenset("of and with hazard risk".split())
_INTENSIFIERS = frozenset("sick insane crazy wicked killer damn stupid bloody".split())
_TWO_FACED = frozenset([*_VERDICTS, *_INTENSIFIERS, "killing"])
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
        if "face" in name or "heart" in name
    }
    # Some numbers are rated as slang, but are far more often prices, times or flights.
    words = {word: rating for word, rating in words.items() if not word.isdigit()}
    return words | emoji | _EMOJI | _SLANG


def score_by_lexicon(post: CleanedPost) -> float | None:
    """Label a post -1, 0 or 1 by the sum of its words' ratings. None if it looks foreign."""
    if _looks_foreign(post):
        return None
    ratings, total, negated = _ratings(), 0.0, 0
    for place, token in enumerate(post.tokens):
        if token in PUNCTUATION:
            negated = 0
        elif token == "but":
            total, negated = total / 3, 0
        elif token in _NEGATIONS or token.endswith("n't"):
            negated = _NEGATION_REACH
        else:
            rating = ratings.get(token, 0.0)
            if token in _TWO_FACED:
                rating = _in_context(post.tokens, place)
            # "Not good" is a complaint, while "not bad" is faint praise.
            total += rating * (1.0 if not negated else -0.75 if rating > 0 else -0.4)
            negated = max(negated - 1, 0)
    return float((total >= _LEAST_FEELING) - (total <= -_LEAST_FEELING))


def _in_context(tokens: list[str], place: int) -> float:
    """The rating of a grim word that slang also uses for praise."""
    ratings, word = _ratings(), tokens[place]
    before = [token for token in tokens[max(place - 2, 0) : place] if token not in ("the", "da")]
    after = tokens[place + 1] if place + 1 < len(tokens) else "."
    if (word, after) == ("killing", "it") or (word in _INTENSIFIERS and ratings.get(after, 0) > 1):
        return 0.0
    alone = not before and (after == word or not after.isalpha())
    judged = bool(before) and (before[-1] in _BEFORE_VERDICT or before[-1] == word)
    if word in _VERDICTS and (alone or judged) and after not in _AFTER_FACT:
        return _VERDICTS[word]
    return ratings.get(word, 0.0)


def _looks_foreign(post: CleanedPost) -> bool:
    if not post.text.isascii():
        letters = [letter for letter in post.text if letter.isalpha()]
        if 2 * sum(letter > "\u024f" for letter in letters) > len(letters):
            return True
    foreign = len(_FOREIGN.intersection(post.tokens))
    return foreign >= 2 and foreign > len(_ENGLISH.intersection(post.tokens))
