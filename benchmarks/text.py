"""The text scorers beside VADER: `python -m benchmarks.text FILE...`.

A file holds labelled posts or reviews. Its first half by time trains, and its second tests.
"""

import sys
import time
from pathlib import Path

import numpy as np
from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

from crowdshift.api.scanning import read_files
from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller
from crowdshift.producers.text.examples import labelled_texts
from crowdshift.producers.text.training import macro_f1, train_scorer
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
    return scored, len(posts) / max(time.process_time() - started, 1e-6)


def alarms(posts):
    return len(EmbeddedRuntime([Engine(EngineSettings.of({}))], print).apply(posts))


def as_posts(file):
    """A file's labelled texts as they are, and as posts."""
    batches = read_files([file], Layout(), EngineSettings.of({}), Listener(print, print))
    texts = labelled_texts(Batch.concat(list(batches)))
    posts = texts.with_column("kind", ["sentiment"] * len(texts))
    return texts, posts


def main(file):
    texts, posts = as_posts(file)
    half = len(posts) // 2
    early, late = texts.slice(0, half), posts.slice(half, len(posts))
    started = time.process_time()
    trained = train_scorer(early)
    print(Path(file).name, *trained.notes, f"Training took {time.process_time() - started:.1f} s.")
    truth, unlabelled = late.numbers("value"), late.with_column("value", [None] * len(late))
    print(f"the labels raise {alarms(late)} alarms, and {np.mean(truth == 1):.1%} are positive")
    commonest = float(np.bincount(truth.astype(int) + 1).argmax() - 1)
    scorers = {
        "commonest": lambda posts: posts.with_column("value", np.full(len(posts), commonest)),
        "VADER": by_vader,
        "default": make_labeller({}, print),
        "trained": make_labeller({"scorer": trained.options}, print),
    }
    results = {name: timed(label, unlabelled) for name, label in scorers.items()}
    print(
        "| scorer | macro-F1 | right | unscored | positive | alarms | posts a CPU-second "
        "| over VADER's | recalls |"
    )
    for name, (scored, speed) in results.items():
        given = scored.numbers("value")
        tally = np.zeros((3, 4))
        np.add.at(tally, (truth.astype(int) + 1, np.nan_to_num(given, nan=2).astype(int) + 1), 1)
        recalls = tally.diagonal() / np.maximum(tally.sum(axis=1), 1)
        print(
            f"| {name} | {macro_f1(tally):.2f} | {np.mean(given == truth):.1%} "
            f"| {np.isnan(given).mean():.1%} | {np.mean(given == 1):.1%} | {alarms(scored)} "
            f"| {speed:,.0f} | {speed / results['VADER'][1]:.1f} | {recalls.round(2).tolist()} |"
        )


if __name__ == "__main__":
    for each in sys.argv[1:]:
        main(each)
