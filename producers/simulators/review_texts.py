"""Made-up app reviews: everyday remarks for each mood, and complaints about particular faults."""

import re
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
    "Really disappointed.",
    "I expected better.",
    "Uninstalling.",
    "Not good enough.",
    "Such a shame.",
)

# Each pair of braces is a choice. Copies of one text would count as one person's campaign.
NO_DARK_MODE = (
    "Where {did|on earth did|exactly did} dark mode go? {I can't find it|It is nowhere|No sign of "
    "it} {in the settings|in any menu|since I updated|on my phone|on my tablet}.",
    "{The update|This version|Your redesign} {removed|dropped|killed|took away} dark mode, and "
    "now it is {blinding|unusable|far too bright|painful} {at night|in bed|after sunset}.",
    "{Please|Just|Seriously,|For goodness' sake,} {bring back|give us back|restore} dark "
    "mode{.|!|, I miss it.|, it was perfect.}",
    "{Everything|Every page|The whole app} is {bright|plain|glaring} white now and it {gives me a "
    "headache|hurts my eyes|wakes my partner|lights up the room}.",
    "No dark mode {any more|now|at all}? I {mostly|only|always} {use this|open it|read} {in "
    "bed|at night|on the late train|with the lights off}.",
    "Dark mode was {the reason|half the reason|why} I {chose|bought|kept|paid for} {this app|this|"
    "it}, and {it's gone|now it has vanished|you removed it}.",
    "Opened it {last night|at 2 am|before dawn|in bed} and got {a face full|a wall|a blast} of "
    "white{.|!|. Ouch.}",
    "Who {asked for|wanted|approved} this {white|blinding|bright} {theme|look|background}? My "
    "{eyes hurt|head is pounding|eyes are watering}.",
    "I {have sensitive eyes|get migraines|work nights} and {need|rely on|depend on} dark mode "
    "{to use this at all|every day|for reading}.",
    "My {phone|tablet} is {set to|in|always in} dark mode but {the app|this} {ignores it|stays "
    "white} {now|since the update|these days}.",
    "{Two|Three|Four|Five} years a {happy|loyal|paying} {user|customer|fan}, until you {took "
    "away|removed|scrapped} dark mode.",
)
CARD_DECLINED = (
    "My {card|debit card|credit card} {is|gets|keeps being} declined at checkout, though it works "
    "{everywhere else|in the shops|in other apps}.",
    "{Payment|The payment|My payment} {fails|is refused|times out} {every time|whenever} I try to "
    "{renew|subscribe|upgrade}.",
    "Card declined {twice|three times|five times} {today|this week|in a row}. {The|My} bank says "
    "{it is not them|all is well|to ask you}.",
    "{Can't|Cannot|Unable to} get {past|through} checkout, so my {subscription|plan|membership} "
    "has {lapsed|run out|expired}.",
    "{It says|I was told|The screen said} payment failed, {but|yet} {the money left my account|I "
    "was still charged|my bank shows it}.",
    "{Tried|Entered|Used} {two|three|all my} cards and {each was|every one was|they were all} "
    "declined{.|!}",
    "I {am trying|want|would love} to {give you money|pay|renew} and checkout {won't let me|just "
    "spins|throws an error}.",
)
LOGIN_LOOP = (
    "It {logged|signed|threw} me out {today|overnight|for no reason} and now the login page {just "
    "reloads|hangs|goes blank}.",
    "{Stuck|Trapped|Caught} in {a|an endless|some} login loop {since the update|for two days|all "
    "morning|on both my phones}.",
    "{The|My|Your} verification code {never arrives|comes too late|is always wrong}, so I {can't "
    "get in|am locked out|gave up}.",
    "{Reset|Changed|Retyped} my password {twice|three times|again} and the login {still fails|"
    "does nothing|won't work}.",
    "I {enter|type|paste} the verification code and {land|end up|find myself} back {on the login "
    "page|at the start|where I began}.",
    "All my {things|notes|saved items} are {in there|inside} and I {can't|cannot} get "
    "{past|beyond} the login.",
    "{Reinstalled|Restarted my phone|Cleared the cache}, {waited a day|tried wifi|checked spam}, "
    "{still|and yet} no verification code.",
)


def write_review(random: np.random.Generator, stars: int, complaints: Sequence[str] = ()) -> str:
    """A short review that suits its stars, or that makes one of `complaints`."""
    first, second, ending = random.random(3)
    if complaints:
        template = _pick(complaints, first)
        return re.sub("{(.*?)}", lambda ways: _pick(ways[1].split("|"), random.random()), template)
    remarks = PRAISE if stars > 3 else DOUBTS if stars == 3 else GRUMBLES
    endings = WARM_ENDINGS if stars > 3 else COLD_ENDINGS
    sentences = [_pick(remarks, first)]
    if second < 0.3:
        sentences.append(_pick(remarks, second / 0.3))
    if ending < 0.4 and stars != 3:
        sentences.append(_pick(endings, ending / 0.4))
    return " ".join(dict.fromkeys(sentences))


def _pick(sentences: Sequence[str], uniform: float) -> str:
    return sentences[int(uniform * len(sentences))]
