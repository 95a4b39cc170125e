"""The text scorers beside VADER: `python -m benchmarks.text airline-tweets.csv.gz`.

The first half of a file of labelled posts, by time, is for training and the second for testing.
"""

import sys
import time

import numpy as np
from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

from crowdshift.api.scanning import read_files
from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller
from crowdshift.producers.text.training import labelled_texts, train_scorer
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.embedded import EmbeddedRuntime
from crowdshift.streams.settings import EngineSettings


def by_vader(posts, vader=SentimentIntensityAnalyzer()):  # noqa: B008
    texts = posts.column("text").to_pylist()
    scores = np.array([vader.polarity_scores(text)["compound"] for text in texts])
    return posts.with_column("value", 1.0 * (scores >= 0.05) - (scores <= -0.05))


def timed(label, posts):
    label(posts.slice(0, 10))
    started = time.process_time()
    scored = label(posts)
    return scored, len(posts) / (time.process_time() - started)


def alarms(posts):
    return len(EmbeddedRuntime([Engine(EngineSettings.of({}))], print).apply(posts))


def main(file):
    batches = read_files([file], Layout(), EngineSettings.of({}), Listener(print, print))
    posts = labelled_texts(Batch.concat(list(batches)))
    early, late = posts.slice(0, len(posts) // 2), posts.slice(len(posts) // 2, len(posts))
    started = time.process_time()
    trained = train_scorer(early)
    print(*trained.notes, f"Training took {time.process_time() - started:.1f} s.")
    print("held-out confusion:", trained.options["model"]["confusion"])
    truth, unlabelled = late.numbers("value"), late.with_column("value", [None] * len(late))
    print(f"the labels raise {alarms(late)} alarms")
    scorers = {
        "VADER": by_vader,
        "default": make_labeller({}, print),
        "trained": make_labeller({"scorer": trained.options}, print),
    }
    print(f"{np.mean(truth == 1):.1%} of the labels are positive")
    results = {name: timed(label, unlabelled) for name, label in scorers.items()}
    print("| scorer | right | unscored | alarms | posts a CPU-second | over VADER's | confusion |")
    for name, (scored, speed) in results.items():
        given = scored.numbers("value")
        print(f"{name} calls {np.mean(given == 1):.1%} positive")
        rows = [
            [np.mean(given[truth == one] == other) for other in (-1, 0, 1)] for one in (-1, 0, 1)
        ]
        print(
            f"| {name} | {np.mean(given == truth):.1%} | {np.isnan(given).mean():.1%} "
            f"| {alarms(scored)} | {speed:,.0f} | {speed / results['VADER'][1]:.1f} "
            f"| {np.round(rows, 2).tolist()} |"
        )


if __name__ == "__main__":
    main(sys.argv[1])
