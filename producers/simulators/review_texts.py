"""Made-up app reviews: everyday remarks for each mood, and complaints about particular faults."""

from collections.abc import Sequence

import numpy as np

PRAISE = (
    "Does exactly what I need and nothing more.",
    "I use it every day on the way to work.",
    "Clean design, and easy to find your way around.",
    "Switched from another app and have not looked back.",
    "My whole family is on it now.",
    "Quick to open, even on my old phone.",
    "Support answered within an hour, which was a nice surprise.",
    "The widget alone is worth the download.",
    "It has saved me a lot of time this year.",
    "Simple enough that my dad uses it without calling me.",
    "Works well offline, which matters where I live.",
    "The latest update made search much faster.",
    "Fair price, and the free version is generous.",
    "Took two minutes to set up.",
    "Best of the five or six that I have tried.",
    "You can tell that the people who make this use it themselves.",
)
DOUBTS = (
    "Decent, but I wish it had a tablet layout.",
    "It does the job, though the menus take some getting used to.",
    "Good idea, a bit slow at times.",
    "Fine for the basics. The rest costs extra.",
    "I would like more ways to sort things.",
    "Not bad, but the last update moved everything around.",
    "Some days I love it and some days I don't.",
    "Useful, if you can live with the reminders.",
)
GRUMBLES = (
    "Too expensive for what it does.",
    "Far too many notifications.",
    "I could not work out how to cancel the trial.",
    "Drains my battery.",
    "The ads cover half of the screen.",
    "It keeps asking me to rate it, so here you go.",
    "Not what the pictures promised.",
    "Slow and confusing since the update.",
    "Wrote to support twice and never heard back.",
    "Takes up more space than all my other apps.",
)
WARM_ENDINGS = ("Thank you!", "Recommended.", "Keep it up.", "Love it.", "No complaints so far.")
COLD_ENDINGS = (
    "Please fix this.",
    "Really disappointed.",
    "I expected better.",
    "Uninstalling.",
    "Not good enough.",
    "Such a shame.",
)

NO_DARK_MODE = (
    "Where did dark mode go? I can't find it anywhere in the settings.",
    "The update removed dark mode, and now it is blinding at night.",
    "Bring back dark mode.",
    "Everything is bright white now and it gives me a headache.",
    "No dark mode any more? I mostly use this in bed.",
    "Dark mode was the reason I chose this app, and it's gone.",
    "Opened it last night and got a face full of white.",
    "Who asked for this white theme? My eyes hurt.",
    "I have light-sensitive eyes and need dark mode to use this at all.",
    "My phone is set to dark mode but the app ignores it since yesterday.",
    "The new white background is blinding.",
    "Three years a happy user, until you took away dark mode.",
)
CARD_DECLINED = (
    "My card is declined at checkout, though it works everywhere else.",
    "Payment fails every time I try to renew.",
    "Card declined three times today. The bank says it is not them.",
    "Can't get past checkout, so my subscription has lapsed.",
    "It says payment failed, but the money left my account.",
    "Tried two cards and both were declined.",
    "I am trying to give you money and checkout won't let me.",
    "Locked out of premium because the payment will not go through.",
)
LOGIN_LOOP = (
    "It logged me out and now the login page just reloads.",
    "Stuck in a login loop since the update.",
    "The verification code never arrives, so I can't get in.",
    "Reset my password twice and the login still fails.",
    "I enter the verification code and land back on the login page.",
    "All my things are in there and I can't get past the login.",
    "Asks for my password every single time, then rejects it.",
    "Reinstalled, cleared the cache, still no verification code.",
)


def write_review(random: np.random.Generator, stars: int, complaints: Sequence[str] = ()) -> str:
    """A review of one to three sentences that suits its stars, or makes one of `complaints`."""
    remarks = complaints or (PRAISE if stars > 3 else DOUBTS if stars == 3 else GRUMBLES)
    endings = WARM_ENDINGS if stars > 3 else COLD_ENDINGS
    first, second, ending = random.random(3)
    sentences = [_pick(remarks, first)]
    if second < 0.3 and not complaints:
        sentences.append(_pick(remarks, second / 0.3))
    if ending < 0.4 and stars != 3 and not complaints:
        sentences.append(_pick(endings, ending / 0.4))
    return " ".join(dict.fromkeys(sentences))


def _pick(sentences: Sequence[str], uniform: float) -> str:
    return sentences[int(uniform * len(sentences))]
