"""Social learning (monograph chapter 2): the filter, herding, quickest detection and fitting."""

from crowdshift.estimators.social_learning.baum_welch import RatingFit
from crowdshift.estimators.social_learning.filtering import SocialLearningFilter, herds, in_cascade
from crowdshift.estimators.social_learning.fitting import fit_rating_model
from crowdshift.estimators.social_learning.herding_policy import (
    HerdingPolicy,
    PatientRaters,
    delayed_herding,
)
from crowdshift.estimators.social_learning.model import SocialLearningModel
from crowdshift.estimators.social_learning.quickest import (
    StoppingPolicy,
    log_odds_grid,
    quickest_detection,
)
from crowdshift.estimators.social_learning.ratings import qualities, rating_model
from crowdshift.estimators.social_learning.sampling import Raters

__all__ = [
    "HerdingPolicy",
    "PatientRaters",
    "Raters",
    "RatingFit",
    "SocialLearningFilter",
    "SocialLearningModel",
    "StoppingPolicy",
    "delayed_herding",
    "fit_rating_model",
    "herds",
    "in_cascade",
    "log_odds_grid",
    "qualities",
    "quickest_detection",
    "rating_model",
]
