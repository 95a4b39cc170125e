"""The scale that each rating is said to be on, and the refusal of those that are off it."""

from functools import lru_cache

import numpy as np

from crowdshift.jit.decorators import Integers
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.monitors.base import Refusal, refuse
from crowdshift.streams.monitors.ratings.options import RatingsOptions
from crowdshift.streams.monitors.ratings.scales import WIDEST
from crowdshift.streams.monitors.tuning import Tuning


class StatedScales:
    """The scales of ratings by the settings, or else by their own field `scale`."""

    def __init__(self, tuning: Tuning, options: RatingsOptions) -> None:
        self.configured = _configured_scale(tuning, options)
        self._has_model = options.model is not None

    def of(self, batch: Batch) -> tuple[Integers, list[Scale]]:
        """Each rating's place in a list of scales, or -1 if it has none."""
        if self.configured:
            return np.zeros(len(batch), np.int64), [self.configured]
        codes, texts = batch.codes("scale")
        return codes, [_read_scale(text)[0] for text in texts]

    def screen(self, batch: Batch) -> list[Refusal]:
        """Refuse the ratings that are off their scale, or whose scale cannot be read."""
        refusals = {refusal.index: refusal for refusal in self._off_scale(batch)}
        if not self.configured and batch.has("scale"):
            # Packed records and journals reach the engine without passing the event's model.
            codes, texts = batch.codes("scale")
            for code, text in enumerate(texts):
                if fault := _read_scale(text)[1]:
                    refusals |= {r.index: r for r in refuse(codes == code, "bad_value", fault)}
        return list(refusals.values())

    def _off_scale(self, batch: Batch) -> list[Refusal]:
        values = batch.numbers("value")
        codes, scales = self.of(batch)
        least, most = values.min(), values.max()
        if all(s.low <= least and most <= s.high for s in (*scales, self.configured or WIDEST)):
            return []
        # The code -1 picks the last row.
        bounds = [*scales, WIDEST]
        lows, highs = np.array([(scale.low, scale.high) for scale in bounds]).T
        doubtful = np.flatnonzero(~((values >= lows[codes]) & (values <= highs[codes])))
        return [
            Refusal(index, "bad_value", self._why_refused(values[index], scale, codes[index] >= 0))
            for index in doubtful.tolist()
            if not (scale := bounds[codes[index]]).spans(values[index])
        ]

    def _why_refused(self, value: float, scale: Scale, stated: bool) -> str:
        if np.isnan(value):
            return "value: missing"
        outside = f"value: {value:.15g} is outside {scale.low:.15g} to {scale.high:.15g}"
        if self._has_model:
            return f"{outside}, the model's scale; fit a model with another --scale"
        return (
            f"{outside}; {'choose another' if stated else 'give the'} scale with --scale LOW:HIGH"
        )


@lru_cache(maxsize=256)
def _read_scale(text: str) -> tuple[Scale, str | None]:
    """The scale, or else a stand-in and the fault."""
    try:
        return Scale.parse(text), None
    except ValueError as error:
        return WIDEST, f"scale: {error}"


def _configured_scale(tuning: Tuning, options: RatingsOptions) -> Scale | None:
    if options.model and tuning.scale and tuning.scale != options.model.scale:
        raise InputError(
            f"--scale is {tuning.scale}, but [ratings.model] is for the scale {options.model.scale}"
        )
    return options.model.scale if options.model else tuning.scale
